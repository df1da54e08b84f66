//! Bytes to text, in the encodings that editors and spreadsheets save.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte order mark, and else Windows-1252.
///
/// CRLF is kept, so that offsets match an editor's. A file whose lines all end in a bare CR gets LF instead.
pub fn decode(bytes: &[u8]) -> String {
    let text = if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        encoding.decode_without_bom_handling(&bytes[mark..]).0
    } else if let Some(encoding) = unmarked_utf16(bytes) {
        encoding.decode_without_bom_handling(bytes).0
    } else if let Ok(text) = str::from_utf8(bytes) {
        text.into()
    } else {
        WINDOWS_1252.decode_without_bom_handling(bytes).0
    };
    if text.contains('\n') { text.into_owned() } else { text.replace('\r', "\n") }
}

/// These files are mostly ASCII, so in UTF-16 every other byte is mostly zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(4096);
    let mostly_zero = |at: usize| units().filter(|unit| unit[at] == 0).count() * 4 > units().count();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    const TEXT: &str = "bus 1 # Léon €\r\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{TEXT}");
            assert_eq!(decode(text.as_bytes()), TEXT);
            assert_eq!(decode(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), TEXT);
            assert_eq!(decode(&text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), TEXT);
        }
        assert_eq!(decode(b"bus 1 # L\xe9on \x80\r\n"), TEXT);
    }

    #[test]
    fn bare_carriage_returns_end_lines() {
        assert_eq!(decode(b"1,2\r2,3\r"), "1,2\n2,3\n");
        assert_eq!(decode(b""), "");
    }
}
