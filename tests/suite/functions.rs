//! Operators and functions, with expected values from the SPARQL and XPath recommendations.

use crate::support::Folder;

/// An expression and its value. An empty value is an error.
const CASES: &[(&str, &str)] = &[
    ("1 + 2 * 3 - 4", "3"),
    ("7 / 2", "3.5"),
    ("1 / 3", "0.333333333333333333"),
    ("1 / 0", ""),
    ("1e0 / 0", "\"INF\"^^<xsd:double>"),
    ("0.1 + 0.2", "0.3"),
    ("9223372036854775807 + 1", "9223372036854775808"),
    ("1234567890123456789012345678901234567890.5 > 1234567890123456789012345678901234567890.4", "true"),
    ("-(2.5)", "-2.5"),
    ("1 = 1.0 && 1e0 = 1 && !sameTerm(1, 1.0)", "true"),
    ("\"a\" < 1", ""),
    ("\"a\" != 1", "true"),
    ("\"a\" < 1 || true", "true"),
    ("\"a\" < 1 && false", "false"),
    ("2 IN (1/0, 2)", "true"),
    ("2 NOT IN (3, 1/0)", ""),
    ("IF(\"\", 1/0, 2)", "2"),
    ("COALESCE(1/0, 5)", "5"),
    ("ROUND(-2.5) + ROUND(2.5) + CEIL(-10.5) + FLOOR(-10.5) + ABS(-1)", "\"-19\"^^<xsd:decimal>"),
    ("STRLEN(\"推論\"@ja)", "2"),
    ("SUBSTR(\"foobar\"@en, 4, 1)", "\"b\"@en"),
    ("CONCAT(UCASE(\"é\"@en), LCASE(\"X\"))", "\"Éx\""),
    ("CONCAT(\"a\", 1)", ""),
    ("STRBEFORE(\"abc\"@en, \"bc\")", "\"a\"@en"),
    ("STRAFTER(\"abc\"@en, \"z\")", "\"\""),
    ("STRSTARTS(\"abc\"@en, \"a\"@cy)", ""),
    ("STRENDS(\"abc\", \"bc\") && CONTAINS(\"abc\", \"b\")", "true"),
    ("ENCODE_FOR_URI(\"Los Ángeles\")", "\"Los%20%C3%81ngeles\""),
    ("REGEX(\"Alice\", \"^ali\", \"i\")", "true"),
    ("REPLACE(\"abcd\", \"(ab)|(a)\", \"[1=$1x][2=$2]\")", "\"[1=abx][2=]cd\""),
    ("LANGMATCHES(LANG(STRLANG(\"a\", \"fr-BE\")), \"FR\")", "true"),
    ("DATATYPE(STRDT(\"01\", xsd:int))", "<xsd:int>"),
    ("STR(\"01\"^^xsd:integer)", "\"01\""),
    ("IRI(\"a/b\")", "<a/b>"),
    ("IRI(\"a b\")", ""),
    ("isIRI(<a>) && isBlank(BNODE(1)) && isLiteral(1) && !isNumeric(\"1\") && BNODE(1) != BNODE(\"1\")", "true"),
    ("YEAR(\"2011-01-10\"^^xsd:date) + MONTH(\"2011-01-10\"^^xsd:date) + DAY(\"2011-01-10\"^^xsd:date)", "2022"),
    ("SECONDS(\"2011-01-10T14:45:13.815-05:00\"^^xsd:dateTime)", "13.815"),
    ("TIMEZONE(\"2011-01-10T14:45:13-05:00\"^^xsd:dateTime)", "\"-PT5H\"^^<xsd:dayTimeDuration>"),
    ("TZ(\"2011-01-10T14:45:13Z\"^^xsd:dateTime)", "\"Z\""),
    ("\"2020-01-01T01:00:00+01:00\"^^xsd:dateTime = \"2020-01-01T00:00:00Z\"^^xsd:dateTime", "true"),
    ("\"2020-03-01\"^^xsd:date - \"P1D\"^^xsd:duration", "\"2020-02-29\"^^<xsd:date>"),
    ("YEAR(NOW()) > 2000", "true"),
    ("xsd:integer(\" 12 \") + xsd:integer(-2.9) + xsd:integer(true)", "11"),
    ("xsd:double(\"80.25\")", "8.025E1"),
    ("xsd:integer(\"1.5\")", ""),
    ("xsd:date(xsd:dateTime(\"2020-01-02T03:04:05\"))", "\"2020-01-02\"^^<xsd:date>"),
    ("MD5(\"abc\")", "\"900150983cd24fb0d6963f7d28e17f72\""),
    ("SHA1(\"abc\")", "\"a9993e364706816aba3e25717850c26c9cd0d89d\""),
];

#[test]
fn expressions_have_sparqls_values() {
    let rules: String = CASES.iter().enumerate().map(|(index, case)| format!("p({index}, {}) .\n", case.0)).collect();
    let facts = Folder::with_sql("").show(&rules, "p");
    for (index, (expression, expected)) in CASES.iter().enumerate() {
        let value = facts.iter().find_map(|fact| fact.strip_prefix(&format!("{index} ")));
        assert_eq!(value.unwrap_or_default(), *expected, "{expression}");
    }
}
