//! Just enough of SQL's lexical rules to tell words from quoted text and comments.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A keyword, a bare name or digits.
    Word(&'a str),
    /// A name or a string with its quotes.
    Quoted(&'a str),
    Symbol(char),
}

impl Token<'_> {
    /// Without quotes.
    pub fn text(self) -> String {
        match self {
            Token::Word(word) => word.to_owned(),
            Token::Symbol(symbol) => symbol.to_string(),
            Token::Quoted(quoted) => {
                let closer = if quoted.starts_with('[') { "]" } else { &quoted[..1] };
                quoted[1..].strip_suffix(closer).unwrap_or(&quoted[1..]).replace(&closer.repeat(2), closer)
            }
        }
    }

    pub fn is(self, keyword: &str) -> bool {
        matches!(self, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

/// The tokens and their byte offsets, without comments.
pub fn tokens(sql: &str) -> impl Iterator<Item = (usize, Token<'_>)> {
    let is_word =
        |character: char| character.is_ascii_alphanumeric() || "_$".contains(character) || !character.is_ascii();
    let mut rest = sql;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start();
            let closer = [("--", "\n"), ("/*", "*/")].into_iter().find(|(opener, _)| rest.starts_with(opener));
            let Some((_, closer)) = closer else { break };
            rest = rest[2..].split_once(closer).map_or("", |(_, after)| after);
        }
        let (offset, first) = (sql.len() - rest.len(), rest.chars().next()?);
        let length = match first {
            '[' => rest.find(']').map_or(rest.len(), |end| end + 1),
            '\'' | '"' | '`' => quoted_length(rest, first),
            _ if is_word(first) => rest.find(|character| !is_word(character)).unwrap_or(rest.len()),
            _ => 1,
        };
        let text;
        (text, rest) = rest.split_at(length);
        let token = match first {
            '[' | '\'' | '"' | '`' => Token::Quoted(text),
            _ if is_word(first) => Token::Word(text),
            _ => Token::Symbol(first),
        };
        Some((offset, token))
    })
}

/// A doubled quote stands for itself.
fn quoted_length(text: &str, quote: char) -> usize {
    let mut length = 0;
    while text[length..].starts_with(quote) {
        length = text[length + 1..].find(quote).map_or(text.len(), |end| length + end + 2);
    }
    length
}
