//! A report as one self-contained HTML page.

use super::Report;
use super::escape::Markup;

impl Report {
    /// The report as one HTML page that needs no other file and no network.
    pub fn to_html(&self) -> String {
        let text = self.to_string();
        format!(
            "<!doctype html>\n<meta charset=\"utf-8\">\n<pre>{}</pre>\n",
            Markup(&text)
        )
    }
}
