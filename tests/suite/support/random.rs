//! Seeded random Datalog programs, and a naive evaluator that shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use fastrand::Rng;

/// Declared in the order in which `#min` and `#max` rank the kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    /// `Iri(0)` is `rdf:type`.
    Iri(u8),
    /// A whole number, and whether it is an integer rather than a decimal.
    Number(i64, bool),
    Text(char),
}

impl Value {
    /// As rule files read it and `eval --show` prints it.
    pub fn spelled(self) -> String {
        match self {
            Self::Iri(0) => "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>".into(),
            Self::Iri(number) => format!("<urn:x:{number}>"),
            Self::Number(number, true) => number.to_string(),
            Self::Number(number, false) => format!("\"{number}\"^^<http://www.w3.org/2001/XMLSchema#decimal>"),
            Self::Text(letter) => format!("\"{letter}\""),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Term {
    Variable(usize),
    Constant(Value),
    Any,
}

#[derive(Clone, Debug)]
struct Atom(usize, Vec<Term>);

#[derive(Clone, Debug)]
enum Literal {
    Atom(Atom),
    Not(Atom),
    Compare(Term, &'static str, Term),
    /// `?a = ?b + 1, ?a < 7`: an assignment if `?a` is new, and otherwise a test.
    Successor(usize, usize),
}

#[derive(Clone, Debug)]
struct Rule {
    head: Atom,
    body: Vec<Literal>,
    /// Takes the place of the head's last argument.
    aggregate: Option<(&'static str, Vec<usize>)>,
}

pub type Facts = BTreeSet<Vec<Value>>;

pub struct Case {
    /// Name, arity and stratum. Those of stratum 0 are given.
    pub relations: Vec<(String, usize, usize)>,
    given: Vec<Facts>,
    rules: Vec<Rule>,
    /// Whether the given relations are tables rather than facts in the rule file.
    in_tables: bool,
}

struct Generator {
    rng: Rng,
    domain: i64,
    in_tables: bool,
    is_mixed: bool,
    relations: Vec<(String, usize, usize)>,
}

impl Generator {
    fn value(&mut self) -> Value {
        match self.rng.u8(..12) {
            0..6 if !self.in_tables => Value::Iri(self.rng.u8(..4)),
            6 if self.is_mixed => Value::Text(self.rng.char('a'..='c')),
            7 if self.is_mixed && !self.in_tables => Value::Number(self.rng.i64(0..3), false),
            8 if self.is_mixed => Value::Number(self.rng.choice([-1, 1 << 40, 70_000]).unwrap(), true),
            _ => Value::Number(self.rng.i64(0..self.domain), true),
        }
    }

    fn relation(&mut self, suits: impl Fn(usize, usize) -> bool) -> Option<usize> {
        let suitable =
            (0..self.relations.len()).filter(|&index| suits(self.relations[index].1, self.relations[index].2));
        self.rng.choice(suitable.collect::<Vec<_>>())
    }

    fn atom(&mut self, relation: usize, variables: &[usize], may_ignore: bool) -> Atom {
        let (is_triple, arity) = (self.relations[relation].0 == "triple", self.relations[relation].1);
        let term = |column| match self.rng.u8(..12) {
            0..7 if is_triple && column == 1 => Term::Constant(Value::Iri(self.rng.u8(..4))),
            7 if may_ignore => Term::Any,
            8 => Term::Constant(self.value()),
            _ => self
                .rng
                .choice(variables)
                .map_or_else(|| Term::Constant(Value::Number(1, true)), |&variable| Term::Variable(variable)),
        };
        Atom(relation, (0..arity).map(term).collect())
    }

    /// A rule of a shape that has a fast path. Each pair is two variables; the first is the head's.
    fn shaped_rule(&mut self, head: usize) -> Option<Rule> {
        const SHAPES: [&[[usize; 2]]; 7] = [
            &[[0, 1], [0, 1]],
            &[[1, 0], [0, 1]],
            &[[0, 2], [0, 1], [1, 2]],
            &[[0, 2], [0, 1], [1, 2]],
            &[[1, 2], [0, 1], [0, 2]],
            &[[0, 1], [0, 1], [1, 2], [2, 0]],
            &[[0, 3], [1, 0], [1, 2], [2, 3]],
        ];
        let (shape, stratum) = (self.rng.choice(SHAPES)?, self.relations[head].2);
        let atom = |relation, pair: &[usize; 2]| Atom(relation, pair.map(Term::Variable).to_vec());
        let mut body = Vec::new();
        for pair in &shape[1..] {
            let relation = if self.rng.u8(..3) == 0 {
                head
            } else {
                self.relation(|arity, other| arity == 2 && other <= stratum)?
            };
            body.push(Literal::Atom(atom(relation, pair)));
        }
        if self.rng.u8(..5) == 0 {
            body.push(Literal::Compare(Term::Variable(shape[0][0]), "!=", Term::Variable(shape[0][1])));
        }
        Some(Rule { head: atom(head, &shape[0]), body, aggregate: None })
    }

    fn free_rule(&mut self, head: usize) -> Option<Rule> {
        let (_, arity, stratum) = self.relations[head];
        let aggregates = arity > 0 && self.rng.u8(..6) == 0;
        let (mut body, mut bound) = (Vec::new(), Vec::new());
        for _ in 0..self.rng.usize(1..4) {
            let relation = self.relation(|_, other| other + usize::from(aggregates) <= stratum)?;
            let atom = self.atom(relation, &[0, 1, 2, 3], true);
            bound.extend(
                atom.1
                    .iter()
                    .filter_map(|term| if let Term::Variable(variable) = term { Some(*variable) } else { None }),
            );
            body.push(Literal::Atom(atom));
        }
        if let (0, Some(&from)) = (self.rng.u8(..4), self.rng.choice(&bound)) {
            let to = if self.rng.bool() { 4 } else { *self.rng.choice(&bound)? };
            body.push(Literal::Successor(to, from));
            bound.push(to);
        }
        if let (0, Some(&left), Some(&right)) = (self.rng.u8(..3), self.rng.choice(&bound), self.rng.choice(&bound)) {
            let right = if self.rng.u8(..4) == 0 { Term::Constant(self.value()) } else { Term::Variable(right) };
            body.push(Literal::Compare(Term::Variable(left), self.rng.choice(["!=", "!=", "<", "="])?, right));
        }
        if self.rng.u8(..3) == 0 {
            let relation = self.relation(|_, other| other < stratum)?;
            body.push(Literal::Not(self.atom(relation, &bound, true)));
        }
        let function = self.rng.choice(["count", "sum", "min", "max"])?;
        let arguments: Vec<usize> =
            (0..self.rng.usize(1..3)).filter_map(|_| self.rng.choice(&bound).copied()).collect();
        let aggregate = (aggregates && !arguments.is_empty()).then_some((function, arguments));
        Some(Rule { head: self.atom(head, &bound, false), body, aggregate })
    }
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (domain, in_tables, is_mixed) = (rng.i64(3..14), rng.bool(), rng.bool());
        let mut relations: Vec<_> =
            [2, 2, 1, 3].into_iter().zip(0..).map(|(arity, index)| (format!("e{index}"), arity, 0)).collect();
        for index in 0..rng.usize(1..6) {
            relations.push((
                format!("d{index}"),
                rng.choice([0, 1, 1, 2, 2, 2, 2, 2, 3, 5]).unwrap(),
                1 + index / rng.usize(1..4),
            ));
        }
        if !in_tables {
            relations.push(("triple".into(), 3, rng.usize(1..3)));
        }
        let mut generator = Generator { rng, domain, in_tables, is_mixed, relations: relations.clone() };
        let (mut given, mut rules) = (vec![Facts::new(); relations.len()], Vec::new());
        for (index, (name, arity, stratum)) in relations.iter().enumerate() {
            if *stratum == 0 || name == "triple" {
                let rows = generator.rng.i64(1..2 * domain);
                given[index] = (0..rows).map(|_| (0..*arity).map(|_| generator.value()).collect::<Vec<_>>()).collect();
                given[index].retain(|fact| name != "triple" || matches!(fact[1], Value::Iri(_)));
                // Like a foreign key, which has its own fast paths.
                let mut keys = BTreeSet::new();
                given[index].retain(|fact| *arity != 2 || !seed.is_multiple_of(3) || keys.insert(fact[0]));
            }
            for _ in 0..if *stratum == 0 { 0 } else { generator.rng.usize(1..5) } {
                let shaped = *arity == 2 && generator.rng.u8(..3) > 0;
                let mut rule = if shaped { generator.shaped_rule(index) } else { generator.free_rule(index) }.unwrap();
                generator.rng.shuffle(&mut rule.body);
                rules.push(rule);
            }
        }
        generator.rng.shuffle(&mut rules);
        Self { relations, given, rules, in_tables }
    }

    pub fn sql(&self) -> String {
        let mut sql = String::new();
        for ((name, arity, _), facts) in
            self.relations.iter().zip(&self.given).filter(|(relation, _)| self.in_tables && relation.2 == 0)
        {
            writeln!(
                sql,
                "CREATE TABLE {name} ({});",
                (0..*arity).map(|column| format!("c{column}")).collect::<Vec<_>>().join(", ")
            )
            .unwrap();
            for fact in facts {
                let values: Vec<String> = fact.iter().map(|value| value.spelled().replace('"', "'")).collect();
                writeln!(sql, "INSERT INTO {name} VALUES ({});", values.join(", ")).unwrap();
            }
        }
        sql
    }

    pub fn datalog(&self) -> String {
        let term = |term: &Term| match term {
            Term::Variable(number) => format!("?v{number}"),
            Term::Constant(value) => value.spelled(),
            Term::Any => "_".into(),
        };
        let atom = |Atom(relation, terms): &Atom, last: Option<String>| {
            let mut terms: Vec<String> = terms.iter().map(term).collect();
            terms.last_mut().into_iter().zip(last).for_each(|(term, last)| *term = last);
            format!("{}({})", self.relations[*relation].0, terms.join(", "))
        };
        let literal = |literal: &Literal| match literal {
            Literal::Atom(positive) => atom(positive, None),
            Literal::Not(negated) => format!("~{}", atom(negated, None)),
            // The second test keeps an equality from ever being an assignment.
            Literal::Compare(left, operator, right) if *left == Term::Variable(4) || *right == Term::Variable(4) => {
                format!("({} {operator} {}) && true", term(left), term(right))
            }
            Literal::Compare(left, operator, right) => format!("{} {operator} {}", term(left), term(right)),
            Literal::Successor(to, from) => format!("?v{to} = ?v{from} + 1, ?v{to} < 7"),
        };
        let mut text = String::new();
        for (relation, facts) in self.given.iter().enumerate().filter(|_| !self.in_tables) {
            for fact in facts {
                writeln!(text, "{} .", atom(&Atom(relation, fact.iter().copied().map(Term::Constant).collect()), None))
                    .unwrap();
            }
        }
        for rule in &self.rules {
            let aggregate = rule.aggregate.as_ref().map(|(function, arguments)| {
                format!(
                    "#{function}({})",
                    arguments.iter().map(|&variable| term(&Term::Variable(variable))).collect::<Vec<_>>().join(", ")
                )
            });
            writeln!(
                text,
                "{} :- {} .",
                atom(&rule.head, aggregate),
                rule.body.iter().map(literal).collect::<Vec<_>>().join(", ")
            )
            .unwrap();
        }
        text
    }

    /// The facts of every relation: each stratum's rules run on everything until nothing changes.
    pub fn naive(&self) -> Vec<Facts> {
        let mut facts = self.given.clone();
        for stratum in 1..=self.relations.iter().map(|relation| relation.2).max().unwrap() {
            let mut changed = true;
            while std::mem::take(&mut changed) {
                for rule in self.rules.iter().filter(|rule| self.relations[rule.head.0].2 == stratum) {
                    let is_triple = self.relations[rule.head.0].0 == "triple";
                    for fact in
                        rule.derive(&facts).into_iter().filter(|fact| !is_triple || matches!(fact[1], Value::Iri(_)))
                    {
                        changed |= facts[rule.head.0].insert(fact);
                    }
                }
            }
        }
        facts
    }
}

type Binding = [Option<Value>; 5];

fn value_of(term: Term, binding: &Binding) -> Value {
    match term {
        Term::Variable(variable) => binding[variable].unwrap(),
        Term::Constant(value) => value,
        Term::Any => unreachable!(),
    }
}

fn unify(terms: &[Term], fact: &[Value], mut binding: Binding) -> Option<Binding> {
    let matches = terms.iter().zip(fact).all(|(term, value)| match *term {
        Term::Variable(variable) => binding[variable].get_or_insert(*value) == value,
        Term::Constant(constant) => constant == *value,
        Term::Any => true,
    });
    matches.then_some(binding)
}

fn compare(left: Value, operator: &str, right: Value) -> bool {
    let plain = |value| if let Value::Number(number, _) = value { Value::Number(number, true) } else { value };
    match (plain(left), operator, plain(right)) {
        (left, "=", right) => left == right,
        (left, "!=", right) => left != right,
        (left @ Value::Number(..), _, right @ Value::Number(..))
        | (left @ Value::Text(_), _, right @ Value::Text(_)) => left < right,
        _ => false,
    }
}

impl Rule {
    fn matches(&self, facts: &[Facts]) -> BTreeSet<Binding> {
        let mut body: Vec<&Literal> = self.body.iter().collect();
        body.sort_by_key(|literal| (!matches!(literal, Literal::Atom(_)), !matches!(literal, Literal::Successor(..))));
        let extend = |literal: &Literal, mut binding: Binding| -> Vec<Binding> {
            let holds = match *literal {
                Literal::Atom(Atom(relation, ref terms)) => {
                    return facts[relation].iter().filter_map(|fact| unify(terms, fact, binding)).collect();
                }
                Literal::Not(Atom(relation, ref terms)) => {
                    facts[relation].iter().all(|fact| unify(terms, fact, binding).is_none())
                }
                Literal::Compare(left, operator, right) => {
                    compare(value_of(left, &binding), operator, value_of(right, &binding))
                }
                Literal::Successor(to, from) => match binding[from] {
                    Some(Value::Number(number, is_integer)) => {
                        let next = Value::Number(number + 1, is_integer);
                        compare(*binding[to].get_or_insert(next), "=", next) && number + 1 < 7
                    }
                    _ => false,
                },
            };
            holds.then_some(binding).into_iter().collect()
        };
        body.into_iter().fold([[None; 5]].into(), |bindings, literal| {
            bindings.into_iter().flat_map(|binding| extend(literal, binding)).collect()
        })
    }

    fn derive(&self, facts: &[Facts]) -> Vec<Vec<Value>> {
        let row =
            |terms: &[Term], binding: &Binding| terms.iter().map(|&term| value_of(term, binding)).collect::<Vec<_>>();
        let Some((function, arguments)) = &self.aggregate else {
            return self.matches(facts).iter().map(|binding| row(&self.head.1, binding)).collect();
        };
        let mut groups: BTreeMap<Vec<Value>, Facts> = BTreeMap::new();
        for binding in self.matches(facts) {
            let tuple = arguments.iter().map(|&variable| binding[variable].unwrap()).collect();
            groups.entry(row(&self.head.1[..self.head.1.len() - 1], &binding)).or_default().insert(tuple);
        }
        let fold = |(group, tuples): (Vec<Value>, Facts)| {
            let mut values = tuples.iter().map(|tuple| tuple[0]);
            let result = match *function {
                "count" => Value::Number(tuples.len() as i64, true),
                "min" => values.min()?,
                "max" => values.max()?,
                _ => values.try_fold(Value::Number(0, true), |sum, value| match (sum, value) {
                    (Value::Number(a, a_is_integer), Value::Number(b, b_is_integer)) => {
                        Some(Value::Number(a + b, a_is_integer && b_is_integer))
                    }
                    _ => None,
                })?,
            };
            Some([group, vec![result]].concat())
        };
        groups.into_iter().filter_map(fold).collect()
    }
}
