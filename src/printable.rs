//! Makes text from files, file names and drivers safe to show.

use std::fmt::Write;

/// The text as one line that a terminal shows and does not obey. Control characters, line breaks and
/// the marks that change the direction of writing are spelt as in JSON, such as `\u001b`, so a line of
/// JSON keeps its meaning.
pub(crate) fn line(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let is_obeyed = character.is_control() && character != '\t'
            || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match character {
            '\n' => shown.push_str("\\n"),
            _ if is_obeyed => _ = write!(shown, "\\u{:04x}", u32::from(character)),
            _ => shown.push(character),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_terminal_obeys_is_spelt_out_and_other_writing_is_kept() {
        let text = "é 雷达 رادار\u{1b}[2J\u{9b}0m\u{7}\r\n\u{202e}\u{2067}\u{7f}";
        let shown = line(text);
        assert_eq!(shown, r"é 雷达 رادار\u001b[2J\u009b0m\u0007\u000d\n\u202e\u2067\u007f");
        assert_eq!(line(&shown), shown);
        assert_eq!(serde_json::from_str::<String>(&format!("\"{shown}\"")).unwrap(), text);
    }
}
