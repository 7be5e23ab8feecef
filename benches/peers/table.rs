//! The results of a group, printed as they come and kept for the page.

use crate::measure::Figure;

#[derive(Default)]
pub struct Table {
    rows: Vec<Row>,
}

struct Row {
    label: String,
    size: Option<u64>,
    /// Each with the heading of its column.
    cells: Vec<(&'static str, String)>,
    ratio: Option<f64>,
    target: Option<f64>,
    /// What the first contender took.
    seconds: Option<f64>,
    /// How many times as long it takes for ten times the work.
    growth: Option<f64>,
}

impl Table {
    /// Adds what each contender took. There is no ratio if the peer is not installed.
    pub fn timed(&mut self, label: &str, size: u64, figures: &[Figure], ratio: Option<f64>, target: Option<f64>) {
        let cells = figures.iter().map(|figure| (figure.name, figure.to_string())).collect();
        self.add(Row {
            label: label.to_owned(),
            size: Some(size),
            cells,
            ratio,
            target,
            seconds: Some(figures[0].seconds),
            growth: None,
        });
    }

    /// Adds a ratio that was worked out from other figures.
    pub fn derived(&mut self, label: &str, cells: Vec<(&'static str, String)>, ratio: f64, target: Option<f64>) {
        self.add(Row {
            label: label.to_owned(),
            size: None,
            cells,
            ratio: Some(ratio),
            target,
            seconds: None,
            growth: None,
        });
    }

    fn add(&mut self, row: Row) {
        let cells: Vec<String> = row.cells.iter().map(|(name, cell)| format!("{name} {cell}")).collect();
        let target = row.target.map(|target| format!("(target {target:.2})")).unwrap_or_default();
        let line = format!("  {:42} {:>5} {target:13}  {}", row.label, two_places(row.ratio), cells.join("; "));
        println!("{}", line.trim_end());
        self.rows.push(row);
    }

    /// Takes the growth of each row from the same group's table for ten times the work.
    pub fn add_growth(&mut self, larger: &Table) {
        for row in &mut self.rows {
            let seconds = larger.rows.iter().find(|it| it.label == row.label).and_then(|it| it.seconds);
            row.growth = seconds.zip(row.seconds).map(|(larger, usual)| larger / usual);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn missed(&self) -> impl Iterator<Item = &str> {
        let misses = |row: &&Row| row.ratio.zip(row.target).is_some_and(|(ratio, target)| ratio > target);
        self.rows.iter().filter(misses).map(|row| row.label.as_str())
    }

    pub fn markdown(&self) -> String {
        let mut names = Vec::new();
        for (name, _) in self.rows.iter().flat_map(|row| &row.cells) {
            if !names.contains(name) {
                names.push(*name);
            }
        }
        let grows = self.rows.iter().any(|row| row.growth.is_some());
        let columns = [&["Size"], &names[..], &["Ratio"], &["Growth"][..usize::from(grows)]].concat();
        let mut text =
            format!("| Comparison | {} |\n| --- |{}\n", columns.join(" | "), " ---: |".repeat(columns.len()));
        for row in &self.rows {
            let under = |&column: &&str| match column {
                "Size" => row.size.map(|size| size.to_string()).unwrap_or_default(),
                "Ratio" => two_places(row.ratio),
                "Growth" => row.growth.map(|growth| format!("{growth:.1}")).unwrap_or_default(),
                name => row.cells.iter().find(|cell| cell.0 == name).map(|cell| cell.1.clone()).unwrap_or_default(),
            };
            text += &format!("| {} | {} |\n", row.label, columns.iter().map(under).collect::<Vec<_>>().join(" | "));
        }
        text
    }
}

fn two_places(number: Option<f64>) -> String {
    number.map(|number| format!("{number:.2}")).unwrap_or_default()
}
