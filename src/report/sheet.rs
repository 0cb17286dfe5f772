//! Writes CSV in which names stay text.

/// A CSV in the making.
pub struct Sheet(csv::Writer<Vec<u8>>);

impl Sheet {
    pub fn new(header: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut sheet = Self(csv::Writer::from_writer(Vec::new()));
        sheet.row(header, []);
        sheet
    }

    /// A row of names and then numbers. A missing number leaves its cell empty.
    pub fn row(
        &mut self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        numbers: impl IntoIterator<Item = Option<f64>>,
    ) {
        let names = names.into_iter().map(|name| as_text(name.as_ref()));
        let numbers = numbers
            .into_iter()
            .map(|number| number.map(in_full).unwrap_or_default());
        self.cells(names.chain(numbers));
    }

    /// A row of cells that [`as_text`] or [`in_full`] has made.
    pub fn cells(&mut self, cells: impl IntoIterator<Item = String>) {
        let written = self.0.write_record(cells);
        written.expect("rows are as long as the header, and go into memory");
    }

    pub fn finish(self) -> String {
        String::from_utf8_lossy(&self.0.into_inner().unwrap_or_default()).into()
    }
}

/// Puts `'` before a name that a spreadsheet would take for a formula. A label such as -20 is none.
pub fn as_text(name: &str) -> String {
    let is_number = name.parse().is_ok_and(f64::is_finite);
    match name.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number {
        true => format!("'{name}"),
        false => name.into(),
    }
}

pub fn in_full(number: f64) -> String {
    crate::input::wording::number(number, 17)
}
