<?xml version="1.0" encoding="UTF-8"?>
<!-- The conference database in FOAF and Dublin Core. -->
<DB xmlns:dcterms="http://purl.org/dc/terms/" xmlns:conf="http://example.org/conference#">
  <table name="person" RTClass="Person" ontoIndex="foaf">
    <primarykey><field name="id"/></primarykey>
    <field name="name" RTProperty="name" ontoIndex="foaf"/>
    <field name="email" RTProperty="email" ontoIndex="conf"/>
  </table>
  <table name="paper" RTClass="Document" ontoIndex="foaf">
    <primarykey><field name="id"/></primarykey>
    <field name="title" RTProperty="title" ontoIndex="dc"/>
    <field name="year" RTProperty="date" ontoIndex="dc"/>
    <foreignkey name="conference" RTProperty="isPartOf" RTTable="conference" ontoIndex="dcterms"/>
  </table>
  <table name="conference" RTClass="Conference" ontoIndex="conf">
    <primarykey><field name="id"/></primarykey>
    <field name="name" RTProperty="title" ontoIndex="dc"/>
    <field name="starts" RTProperty="date" ontoIndex="dc"/>
  </table>
  <table name="topic" RTClass="Topic" ontoIndex="conf">
    <primarykey><field name="id"/></primarykey>
    <field name="name" RTProperty="label" ontoIndex="rdfs"/>
    <foreignkey name="parent" RTProperty="broader" RTTable="topic" ontoIndex="conf"/>
  </table>
  <bridge_table name="wrote">
    <foreignkey field="person" refToClass="person" corespondFK="paper" belongToClass="Document"
                mapToProp="creator" ontoIndex="dc"/>
  </bridge_table>
  <bridge_table name="about">
    <foreignkey field="topic" refToClass="topic" corespondFK="paper" belongToClass="Document"
                mapToProp="subject" ontoIndex="dc"/>
  </bridge_table>
</DB>
