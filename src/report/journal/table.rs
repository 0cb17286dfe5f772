//! A journal as CSV.

use super::{Overview, improvements};
use crate::report::sheet::{Sheet, as_text, in_full};

impl Overview {
    pub(super) fn table(&self) -> String {
        let first = self.rows.iter().find_map(|row| row.values.as_ref());
        let r = first.filter(|_| self.has_residuals).map_or(0, Vec::len);
        let mut header = vec!["evaluation".to_owned()];
        header.extend(self.labels.iter().cloned());
        header.extend(["f", "best_f", "failure"].map(String::from));
        let has_constraints = self.rows.iter().any(|row| row.violation.is_some());
        header.extend(has_constraints.then(|| "violation".into()));
        header.extend((1..=r).map(|i| format!("F{i}")));
        let mut sheet = Sheet::new(&header);
        let (mut best, mut steps) = (None, improvements(&self.rows).into_iter().peekable());
        for (number, row) in (1_usize..).zip(&self.rows) {
            best = steps
                .next_if(|step| step.0 == number)
                .map(|step| step.2)
                .or(best);
            let mut cells = vec![number.to_string()];
            cells.extend(row.x.iter().copied().map(in_full));
            cells.extend([row.f, best].map(|f| f.map(in_full).unwrap_or_default()));
            let failure = row.failure.as_deref().unwrap_or_default();
            cells.push(as_text(&failure.replace(char::is_control, " ")));
            cells.extend(has_constraints.then(|| row.violation.map(in_full).unwrap_or_default()));
            let values = row.values.iter().flatten().take(r).enumerate();
            cells.extend(values.map(|(i, &value)| {
                let is_gap = row
                    .masked
                    .binary_search(&i)
                    .or(row.missing.binary_search(&i));
                is_gap.map_or_else(|_| in_full(value), |_| String::new())
            }));
            cells.resize(header.len(), String::new());
            sheet.cells(cells);
        }
        sheet.finish()
    }
}
