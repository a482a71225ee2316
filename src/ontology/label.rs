//! Names as people read them.

/// The words of `InvoiceLine`, `invoice_line` or `HTMLBody2`, as they are spelled.
pub fn words(name: &str) -> Vec<String> {
    let characters: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (at, &this) in characters.iter().enumerate() {
        let (before, after) = (characters[at.saturating_sub(1)], characters.get(at + 1).copied().unwrap_or(' '));
        let is_separator = this == '_' || this == '-' || this.is_whitespace();
        let starts_word = this.is_uppercase()
            && (before.is_lowercase() || before.is_numeric() || before.is_uppercase() && after.is_lowercase())
            || this.is_ascii_digit() && before.is_lowercase();
        if is_separator || starts_word {
            words.push(String::new());
        }
        words.last_mut().into_iter().for_each(|word| word.extend((!is_separator).then_some(this)));
    }
    words.retain(|word| !word.is_empty());
    words
}

/// `InvoiceLine` is "Invoice line". Acronyms stay, unless the whole name is in capitals.
pub fn readable(name: &str) -> String {
    let has_lower_case = name.contains(char::is_lowercase);
    let spell = |word: &String| {
        let is_acronym = has_lower_case && word.chars().count() > 1 && !word.contains(char::is_lowercase);
        if is_acronym { word.clone() } else { word.to_lowercase() }
    };
    let phrase = words(name).iter().map(spell).collect::<Vec<_>>().join(" ");
    let mut characters = phrase.chars();
    characters.next().map_or(name.to_owned(), |first| first.to_uppercase().chain(characters).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_become_phrases() {
        for (name, label) in [
            ("InvoiceLine", "Invoice line"),
            ("invoice_line", "Invoice line"),
            ("UNIT_PRICE", "Unit price"),
            ("rawHTMLBody", "Raw HTML body"),
            ("address2", "Address 2"),
            ("植物", "植物"),
            ("__", "__"),
        ] {
            assert_eq!(super::readable(name), label);
        }
    }
}
