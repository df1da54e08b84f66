//! Lists and counts, as a sentence gives them.

/// Names in backticks, as a sentence lists them.
pub fn quoted_list<'a>(names: impl IntoIterator<Item = &'a str>, conjunction: &str) -> String {
    join_words(names.into_iter().map(|name| format!("`{name}`")).collect(), conjunction)
}

pub fn join_words(mut words: Vec<String>, conjunction: &str) -> String {
    match words.pop() {
        Some(last) if !words.is_empty() => format!("{} {conjunction} {last}", words.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The first `most` items and a count of the rest, as in `4, 5 and 9 more`.
pub fn listed(items: impl ExactSizeIterator<Item: ToString>, most: usize, conjunction: &str) -> String {
    let rest = (items.len() > most).then(|| format!("{} more", items.len() - most));
    join_words(items.take(most).map(|item| item.to_string()).chain(rest).collect(), conjunction)
}

/// A count with its noun, as in `1 plan` and `2 plans`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    let ending = if noun.ends_with(['s', 'h']) { "es" } else { "s" };
    format!("{count} {noun}{}", if count == 1 { "" } else { ending })
}

#[cfg(test)]
mod tests {
    use super::listed;

    #[test]
    fn a_long_list_ends_with_a_count() {
        let lists = [0, 1, 3, 5].map(|count| listed(1..count + 1, 3, "and"));
        assert_eq!(lists, ["", "1", "1, 2 and 3", "1, 2, 3 and 2 more"]);
    }
}
