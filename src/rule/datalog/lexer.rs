//! The tokens of a rule file.

use crate::rule::diagnostic::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Word(String),
    /// With a question mark, however it was written.
    Variable(String),
    /// Without its angle brackets, not yet resolved.
    Iri(String),
    Prefixed(String, String),
    Blank(String),
    Text(String),
    Number(String),
    /// What follows `@`: a directive, a language tag or `id`.
    At(String),
    /// What follows `#`.
    Aggregate(String),
    Symbol(&'static str),
    /// Says what is wrong.
    Bad(String),
    End,
}

/// Longer ones come first.
const SYMBOLS: [&str; 27] = [
    ":-", "^^", "!=", "<=", ">=", "&&", "||", "(", ")", ",", ".", "~", "=", "<", ">", "+", "-", "*", "/", "!", "{",
    "}", "[", "]", ";", "|", "^",
];

/// The last token is `End`.
pub fn tokens(text: &str, file: usize) -> Vec<(Token, Span)> {
    let mut lexer = Lexer { rest: text };
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    loop {
        let closed = lexer.skip_blanks();
        let start = text.len() - lexer.rest.len();
        if !closed {
            tokens.push((Token::Bad("this comment is never closed".into()), Span { file, start, end: start + 2 }));
        }
        if lexer.rest.is_empty() || !closed {
            let end = tokens.last().map_or(0, |last| last.1.end);
            tokens.push((Token::End, Span { file, start: text.floor_char_boundary(end.saturating_sub(1)), end }));
            return tokens;
        }
        let follows_value =
            matches!(tokens.last(), Some((Token::Variable(_) | Token::Number(_) | Token::Symbol(")"), _)));
        let token = lexer.token(follows_value).unwrap_or_else(Token::Bad);
        tokens.push((token, Span { file, start, end: text.len() - lexer.rest.len() }));
    }
}

struct Lexer<'a> {
    rest: &'a str,
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || ('\u{300}'..='\u{36f}').contains(&character)
}

impl<'a> Lexer<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|character| !wanted(character)).unwrap_or(self.rest.len()))
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// Stops at a comment that is never closed, and says so by `false`.
    fn skip_blanks(&mut self) -> bool {
        loop {
            self.take_while(|character| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}'));
            let is_aggregate = |after: &str| {
                let arguments = after.trim_start_matches(is_word);
                arguments.len() < after.len() && arguments.trim_start_matches(' ').starts_with('(')
            };
            if self.rest.starts_with('%')
                || self.rest.starts_with("//")
                || self.rest.strip_prefix('#').is_some_and(|after| !is_aggregate(after))
            {
                self.take_while(|character| character != '\n');
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let Some((_, after)) = comment.split_once("*/") else { return false };
                self.rest = after;
            } else {
                return true;
            }
        }
    }

    fn token(&mut self, follows_value: bool) -> Result<Token, String> {
        let first = self.rest.chars().next().unwrap_or_default();
        let after = &self.rest[first.len_utf8()..];
        let iri_length =
            || after.find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c)).filter(|&end| after[end..].starts_with('>'));
        Ok(match first {
            '?' | '$' | '@' | '#' => {
                self.take(1);
                match (first, self.take_while(|c| is_word(c) || first == '@' && c == '-').to_owned()) {
                    (_, name) if name.is_empty() => return Err(format!("a name must follow {first}")),
                    ('@', name) => Token::At(name),
                    ('#', name) => Token::Aggregate(name),
                    (_, name) => Token::Variable(format!("?{name}")),
                }
            }
            '<' if !follows_value && let Some(length) = iri_length() => {
                Token::Iri(unescape(&self.take(length + 2)[1..=length])?)
            }
            '"' | '\'' => self.text(first)?,
            '0'..='9' => self.number(),
            ':' if !after.starts_with('-') => self.name(),
            _ if is_word(first) => self.name(),
            _ if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| self.eat(symbol)) => Token::Symbol(symbol),
            '“' | '”' | '‘' | '’' | '„' => {
                return Err(format!("{} is a typographic quote; use a straight one", self.take(first.len_utf8())));
            }
            _ => return Err(format!("unexpected character {:?}", self.take(first.len_utf8()))),
        })
    }

    fn number(&mut self) -> Token {
        let start = self.rest;
        self.take_while(|c| c.is_ascii_digit());
        for lead in [&["."][..], &["e", "E", "e-", "E-", "e+", "E+"]] {
            let digits = lead.iter().find_map(|lead| {
                self.rest.strip_prefix(lead).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
            });
            self.rest = digits.map_or(self.rest, |digits| digits.trim_start_matches(|c: char| c.is_ascii_digit()));
        }
        Token::Number(start[..start.len() - self.rest.len()].to_owned())
    }

    fn name(&mut self) -> Token {
        let after_prefix = self.rest.trim_start_matches(|c| is_word(c) || c == '-');
        if !after_prefix.starts_with(':') || after_prefix.starts_with(":-") {
            return Token::Word(self.take_while(is_word).to_owned());
        }
        let prefix = self.take(self.rest.len() - after_prefix.len()).to_owned();
        self.take(1);
        let mut local = String::new();
        loop {
            local.push_str(self.take_while(|c| is_word(c) || c == '-'));
            let mut ahead = self.rest.chars();
            match (ahead.next(), ahead.next(), ahead.next()) {
                (Some('\\'), Some(escaped), _) if escaped.is_ascii_punctuation() => local.push_str(&self.take(2)[1..]),
                (Some('%'), Some(high), Some(low)) if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                    local.push_str(self.take(3))
                }
                // `#` is not Turtle's, but every column's IRI has one.
                (Some('.' | '#'), Some(next), _) if is_word(next) => local.push_str(self.take(1)),
                _ => return if prefix == "_" { Token::Blank(local) } else { Token::Prefixed(prefix, local) },
            }
        }
    }

    fn text(&mut self, quote: char) -> Result<Token, String> {
        let triple = quote.to_string().repeat(3);
        let closer = if self.rest.starts_with(&triple) { &triple[..] } else { &triple[..1] };
        self.take(closer.len());
        let mut raw = String::new();
        loop {
            raw.push_str(self.take_while(|c| c != quote && c != '\\' && (c != '\n' || closer.len() == 3)));
            // As in SQL, a doubled quote stands for itself.
            if closer.len() == 1 && self.eat(&triple[..2]) {
                raw.push(quote);
            } else if self.eat(closer) {
                return unescape(&raw).map(Token::Text);
            } else if self.rest.is_empty() || self.rest.starts_with('\n') {
                return Err("this string is never closed".into());
            } else {
                let characters = if self.rest.starts_with('\\') { 2 } else { 1 };
                raw.push_str(self.take(self.rest.chars().take(characters).map(char::len_utf8).sum()));
            }
        }
    }
}

fn unescape(raw: &str) -> Result<String, String> {
    let (mut text, mut characters) = (String::new(), raw.chars());
    while let Some(character) = characters.next() {
        text.push(match (character == '\\').then(|| characters.next().unwrap_or(' ')) {
            None => character,
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('b') => '\u{8}',
            Some('f') => '\u{c}',
            Some(same @ ('"' | '\'' | '\\')) => same,
            Some(width @ ('u' | 'U')) => {
                let digits: String = characters.by_ref().take(if width == 'u' { 4 } else { 8 }).collect();
                let code = u32::from_str_radix(&digits, 16).ok().filter(|_| digits.len().is_multiple_of(4));
                code.and_then(char::from_u32).ok_or(format!("\\{width}{digits} is not a character"))?
            }
            Some(other) => return Err(format!("\\{other} is not an escape; write \\\\ for a backslash")),
        });
    }
    Ok(text)
}
