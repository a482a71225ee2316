//! Parses our Datalog. After an error it goes on with the next rule, so that all errors are found in one run.

mod lexer;
mod terms;

use foldhash::HashSet;
use lexer::Token;
use terms::{Parsed, Parser};

use super::diagnostic::{Diagnostics, Span};
use super::syntax::{Argument, Atom, Document, Label, Literal, Name, Rule};

pub fn parse(text: &str, file: usize, base: &str, document: &mut Document, diagnostics: &mut Diagnostics) {
    let mut parser = Parser::new(text, file, base, diagnostics);
    let (mut stated, mut mentioned): (HashSet<String>, Vec<(String, Span)>) = Default::default();
    while *parser.peek(0) != Token::End {
        let (start, rules) = (parser.at, document.rules.len());
        parser.depth = 0;
        if parser.statement(document).is_err() {
            parser.recover(start, document);
        }
        match &document.rules[rules..] {
            [fact] if fact.body.is_empty() => stated.extend(parser.bare_constants.drain(..).map(|(word, _)| word)),
            _ => mentioned.append(&mut parser.bare_constants),
        }
    }
    for (word, span) in mentioned.into_iter().filter(|(word, _)| !stated.contains(word)) {
        diagnostics.warn(
            span,
            format!("{word} is read as an IRI under the base; write ?{word} for a variable or \"{word}\" for text"),
        );
    }
}

impl Parser<'_> {
    fn statement(&mut self, document: &mut Document) -> Parsed<()> {
        let start = self.span();
        match self.peek(0).clone() {
            Token::At(name) => return self.directive(&name, document),
            Token::Word(word) if (self.is(0, "prefix") || self.is(0, "base")) && !self.is(1, "(") => {
                return self.directive(&word, document);
            }
            _ => {}
        }
        let mut rule = Rule { heads: vec![self.atom()?], body: Vec::new(), span: start, label: None, runs_once: false };
        while self.eat(",") {
            rule.heads.push(self.atom()?);
        }
        let mut separator = ":-";
        while self.eat(separator) {
            rule.body.push(self.body_literal()?);
            separator = ",";
        }
        rule.span = self.since(start).to(self.span());
        if !self.eat(".") {
            let last = Span { start: self.since(start).end, ..self.since(start) };
            if !self.diagnostics.text(Span { end: self.span().start.max(last.end), ..last }).contains('\n')
                || matches!(self.peek(0), Token::Bad(_))
            {
                return self.unexpected(&format!("`{separator}` or `.`"));
            }
            // Most likely the full stop is missing, and the next line is a rule of its own.
            self.diagnostics.error(last, format!("expected `{separator}` or `.` after this"));
        }
        document.rules.push(rule);
        Ok(())
    }

    fn directive(&mut self, name: &str, document: &mut Document) -> Parsed<()> {
        let span = self.span();
        self.advance();
        match (name.to_lowercase().as_str(), self.peek(0).clone()) {
            ("prefix", Token::Prefixed(prefix, local)) if local.is_empty() => {
                self.advance();
                let namespace = self.iri()?.into_string();
                document.prefixes.push((prefix.clone(), namespace.clone()));
                self.prefixes.insert(prefix, namespace);
            }
            ("prefix", _) => return self.unexpected("a prefix such as `ex:`"),
            ("base", _) => self.base = self.iri()?.into_string(),
            // Every derived relation can be shown, so this changes nothing.
            ("output", _) => {
                while matches!(self.peek(0), Token::Word(_) | Token::Prefixed(..) | Token::Iri(_) | Token::Symbol(","))
                {
                    self.advance();
                }
            }
            ("import" | "export", _) => {
                return self.fail(
                    span,
                    format!("@{name} is not supported: tables are the input, and eval --show prints a relation"),
                );
            }
            _ => return self.fail(span, format!("there is no directive @{name}; there are @prefix and @base")),
        }
        self.eat(".");
        Ok(())
    }

    /// Skips to the end of the statement that began at token `start`.
    fn recover(&mut self, start: usize, document: &mut Document) {
        let failed = std::mem::replace(&mut self.at, start);
        if let Token::Word(head) = self.peek(0) {
            document.assumed.push(head.clone());
        }
        self.at = failed;
        loop {
            let span = self.span();
            match self.advance() {
                Token::Symbol(".") | Token::End => return,
                // An unclosed string has swallowed the full stop.
                Token::Bad(_) if self.diagnostics.text(span).trim_end().ends_with('.') => return,
                _ => {}
            }
        }
    }

    fn body_literal(&mut self) -> Parsed<Literal> {
        if self.eat("~") {
            return self.atom().map(Literal::Not);
        }
        if self.is(0, "not") && !self.is(1, "(") {
            return self.fail(self.span(), "negation is written ~, as in ~wrote(?a, _)");
        }
        if self.starts_atom() { self.atom().map(Literal::Atom) } else { self.expression().map(Literal::Test) }
    }

    /// `name(…)` is an atom unless an operator follows it.
    fn starts_atom(&self) -> bool {
        if !matches!(self.peek(0), Token::Word(_) | Token::Text(_) | Token::Iri(_) | Token::Prefixed(..)) {
            return false;
        }
        let (mut ahead, mut open) = (1, 0);
        while self.is(ahead, "(") && ahead == 1 || open > 0 && !self.is(ahead, ".") && *self.peek(ahead) != Token::End {
            open += i64::from(self.is(ahead, "(")) - i64::from(self.is(ahead, ")"));
            ahead += 1;
        }
        !self.is_operator(ahead) && !self.is(ahead, "^^") && !matches!(self.peek(ahead), Token::At(_) if ahead == 1)
    }

    fn atom(&mut self) -> Parsed<Atom> {
        let name_span = self.span();
        let name = match self.peek(0).clone() {
            Token::Word(word) => Name::Bare(word),
            Token::Text(text) => Name::Quoted(text),
            Token::Iri(_) | Token::Prefixed(..) => Name::Iri(self.iri()?),
            _ => return self.unexpected("the name of a relation"),
        };
        if !matches!(name, Name::Iri(_)) {
            self.advance();
        }
        let stands_alone = [",", ".", ":-"].iter().any(|symbol| self.is(0, symbol));
        let arguments = if stands_alone { Vec::new() } else { self.list(Self::argument)? };
        Ok(Atom { name, name_span, span: self.since(name_span), arguments })
    }

    fn argument(&mut self) -> Parsed<Argument> {
        let span = self.span();
        let label = match self.peek(0).clone() {
            Token::At(name) if name == "id" && self.is(1, "=") => Some(Label::Id),
            Token::Word(name) | Token::Text(name) if self.is(1, "=") => Some(Label::Column(name)),
            Token::Symbol("!") if matches!(self.peek(1), Token::Word(_)) && !self.is(2, "(") => {
                return self.fail(
                    span,
                    "existential variables are not supported; BNODE(?x, ?y) makes one node for each ?x and ?y",
                );
            }
            _ => None,
        };
        self.at += if label.is_some() { 2 } else { 0 };
        Ok(Argument { label: label.map(|label| (label, span)), value: self.expression()? })
    }
}
