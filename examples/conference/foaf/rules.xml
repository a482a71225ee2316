<rules xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:foaf="http://xmlns.com/foaf/0.1/">
  <rule id="coauthors">
    <text>People who wrote a paper together know each other.</text>
    <condition><con>{ ?paper dc:creator ?a . ?paper dc:creator ?b . FILTER (?a != ?b) }</con></condition>
    <action>{ ?a foaf:knows ?b . }</action>
  </rule>
  <rule id="interests">
    <text>Authors are interested in the topics of their papers.</text>
    <condition>
      <con>{ ?paper dc:creator ?author }</con>
      <con>{ ?paper dc:subject ?topic }</con>
    </condition>
    <action>{ ?author foaf:topic_interest ?topic }</action>
  </rule>
</rules>
