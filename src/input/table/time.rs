//! Dates, times and durations as numbers.

use chrono::{Datelike, Month, NaiveDate};

use super::reading::{ClockForm, DateOrder};
use super::{Doubt, Reading};
use crate::input::text::number::{self, Decimal};
use crate::input::wording::clock_text;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
/// The first year that two digits can mean, as POSIX has it.
const FIRST_YEAR: i32 = 1969;

/// What a date may leave open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calendar {
    order: DateOrder,
    first_year: i32,
}

/// A date with its time, in UTC if it has a zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    day: i32,
    seconds: f64,
}

impl Moment {
    pub fn parse(cell: &str, calendar: Calendar) -> Option<Self> {
        let (date, seconds) = match cell.find(':') {
            Some(colon) => {
                let date = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
                let (clock, offset) = without_zone(&cell[date.len()..])?;
                let seconds = Clock::parse(clock)?.seconds(ClockForm::Hours);
                let seconds = Some(seconds).filter(|s| (0.0..=DAY).contains(s))?;
                (date.trim_end_matches('T'), seconds - offset)
            }
            None => (cell, 0.0),
        };
        let day = parse_date(date, calendar)?.num_days_from_ce();
        Some(Self { day, seconds })
    }

    pub fn days_since(self, origin: Self) -> f64 {
        f64::from(self.day - origin.day) + (self.seconds - origin.seconds) / DAY
    }

    /// As ISO 8601 has it, with a time only if that is not midnight.
    pub fn text(self) -> String {
        let day = self.day + self.seconds.div_euclid(DAY) as i32;
        let date = NaiveDate::from_num_days_from_ce_opt(day).unwrap_or_default();
        match self.seconds.rem_euclid(DAY) {
            0.0 => date.to_string(),
            seconds => format!("{date} {}", clock_text(seconds)),
        }
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A month without a day is its first day.
fn parse_date(text: &str, Calendar { order, first_year }: Calendar) -> Option<NaiveDate> {
    let mut fields = (text.split(['-', '/', '.', ' ', ','])).filter(|field| !field.is_empty());
    let (a, b) = (fields.next()?, fields.next()?);
    let is_year = |field: &str| field.len() == 4 && is_digits(field);
    // 2024.01 is a number, and 1/2000 a dilution.
    let is_month =
        |field: &str| !is_digits(field) || (field.len() == 2 && text.contains(['-', '/']));
    let (year, month, day) = match (fields.next(), order) {
        _ if fields.next().is_some() => return None,
        (None, _) if is_year(a) && is_month(b) => (a, b, "1"),
        (None, _) if is_year(b) && is_month(a) => (b, a, "1"),
        (None, _) => return None,
        (Some(c), _) if is_year(a) => (a, b, c),
        (Some(c), _) if !is_digits(a) => (c, a, b),
        (Some(c), _) if !is_digits(b) => (c, b, a),
        (Some(c), DateOrder::Dmy) => (c, b, a),
        (Some(c), DateOrder::Mdy) => (c, a, b),
        (Some(c), DateOrder::Ymd) => (a, b, c),
    };
    let small = |field: &str| field.parse().ok().filter(|_: &u32| field.len() <= 2);
    let named = || Some(month.parse::<Month>().ok()?.number_from_month());
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (4, year) => year,
        (2, year) => first_year + (year - first_year).rem_euclid(100),
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, small(month).or_else(named)?, small(day)?)
}

/// The date that a number such as 20240229 could be, perhaps without its day or with a time.
pub fn compact_date(number: f64) -> Option<String> {
    let digits = number.to_string();
    let rest = "01000000".get(digits.len().checked_sub(6)?..)?;
    let all = format!("{digits}{rest}");
    let [month, day, hour, minute, second] = [4, 6, 8, 10, 12].map(|i| &all[i..i + 2]);
    let date = format!("{}-{month}-{day} {hour}:{minute}:{second}", &all[..4]);
    (rest.len() % 2 == 0 && ("1800".."2100").contains(&&all[..4]) && is_date(&date)).then_some(date)
}

/// The time, and by how many seconds its zone is ahead of UTC.
fn without_zone(text: &str) -> Option<(&str, f64)> {
    let text = text.trim_end_matches("UTC").trim_end_matches('Z').trim();
    let Some(sign) = text.find(['+', '-']) else {
        return Some((text, 0.0));
    };
    let digits = text[sign + 1..].replace(':', "");
    let number: u32 = digits.parse().ok()?;
    let minutes = match digits.len() {
        2 => 60 * number,
        4 => 60 * (number / 100) + number % 100,
        _ => return None,
    };
    let (time, zone) = text.split_at(sign);
    let direction = if zone.starts_with('-') { -1.0 } else { 1.0 };
    Some((time.trim(), direction * 60.0 * f64::from(minutes)))
}

enum Clock {
    /// Two fields, as one number in the unit of the last, which could be minutes or seconds.
    Open(f64),
    /// In seconds.
    Time(f64),
    /// Seconds that cannot be a time of day.
    Duration(f64),
}

impl Clock {
    fn parse(text: &str) -> Option<Self> {
        Self::of_fields(text).or_else(|| duration_seconds(text).map(Self::Duration))
    }

    fn of_fields(text: &str) -> Option<Self> {
        let (first, rest) = text.split_once(':')?;
        let rest = rest.to_ascii_lowercase().replace(',', ".");
        let half = ["am", "pm"].iter().position(|half| rest.ends_with(half));
        let rest = rest[..rest.len() - half.map_or(0, |_| 2)].trim_end();
        let (sign, first) = first.strip_prefix('-').map_or((1.0, first), |f| (-1.0, f));
        let number = |field: &str| field.parse::<f64>().ok().filter(|_| is_digits(field));
        let mut count = number(first).filter(|_| first.len() < 10)?;
        if let Some(half) = half {
            count = (count <= 12.0).then_some(count % 12.0 + 12.0 * half as f64)?;
        }
        let (whole, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
        for field in whole.split(':') {
            count = 60.0 * count + number(field).filter(|&n| field.len() == 2 && n <= 60.0)?;
        }
        let fraction = number(fraction).and(format!("0.{fraction}").parse::<f64>().ok())?;
        let count = sign * (count + fraction);
        match whole.split(':').count() {
            1 if half.is_some() => Some(Self::Time(60.0 * count)),
            1 if !rest.contains('.') => Some(Self::Open(count)),
            1 | 2 => Some(Self::Time(count)),
            _ => None,
        }
    }

    fn seconds(&self, form: ClockForm) -> f64 {
        match *self {
            Self::Open(minutes) if form != ClockForm::Minutes => 60.0 * minutes,
            Self::Open(seconds) | Self::Time(seconds) | Self::Duration(seconds) => seconds,
        }
    }
}

/// The seconds of `1 days 02:00:00`, `1-02:00:00` and the like, or of ISO 8601's `P1DT2H`.
pub fn duration_seconds(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |t| (-1.0, t));
    let (days, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    if let Ok(days) = days.parse::<u32>() {
        // The time after the word has its own sign.
        let (clock, own_sign) = match rest.strip_prefix(" day") {
            Some("" | "s") => ("0:00:00", 1.0),
            Some(rest) => (rest.trim_start_matches(['s', ',', ' ', '+']), 1.0),
            None => (rest.strip_prefix(['.', '-', 'd'])?.trim_start(), sign),
        };
        let seconds = Clock::of_fields(clock).filter(|_| clock.matches(':').count() == 2)?;
        return Some(sign * DAY * f64::from(days) + own_sign * seconds.seconds(ClockForm::Hours));
    }
    let text = text.strip_prefix('P')?;
    let (days, time) = text.split_once('T').unwrap_or((text, ""));
    let (fields, mut sum) = (format!("{days}{time}"), None);
    let mut rest = fields.as_str();
    for (letter, unit) in [('D', DAY), ('H', HOUR), ('M', 60.0), ('S', 1.0)] {
        if let Some((count, after)) = rest.split_once(letter) {
            *sum.get_or_insert(0.0) += sign * unit * number::parse(count, Decimal::Point)?;
            rest = after;
        }
    }
    // An M before the T counts months, which have no one length.
    sum.filter(|_| rest.is_empty() && !days.contains(['M', 'H', 'S']))
}

pub fn is_date(cell: &str) -> bool {
    let first_year = FIRST_YEAR;
    let is_in = |order| Moment::parse(cell, Calendar { order, first_year }).is_some();
    ORDERS.into_iter().any(is_in)
}

/// The seconds of one time, as a column of that `form` counts them.
pub fn clock_seconds(cell: &str, form: ClockForm) -> Option<f64> {
    Clock::parse(cell).map(|clock| clock.seconds(form))
}

pub fn is_clock(cell: &str) -> bool {
    Clock::parse(cell).is_some()
}

/// A column, with `None` for each missing cell.
type Parsed<T> = Vec<Option<T>>;

fn each<T>(cells: &[&str], parse: impl Fn(&str) -> Option<T>) -> Result<Parsed<T>, Doubt> {
    let fault = "is not a date or a time like the others";
    let read = |(row, cell): (usize, &&str)| match parse(cell) {
        None if !number::is_missing(cell) => Err(Doubt::about(cells, row, fault)),
        value => Ok(value),
    };
    cells.iter().enumerate().map(read).collect()
}

/// The dates of a column, under the one calendar that all of them allow.
pub fn moments(cells: &[&str], reading: &Reading) -> Result<(Parsed<Moment>, Calendar), Doubt> {
    let read = |order, first_year| {
        let calendar = Calendar { order, first_year };
        Ok((each(cells, |cell| Moment::parse(cell, calendar))?, calendar))
    };
    let require_same = |ours: &Parsed<Moment>, others: &Parsed<Moment>, advice: &str| {
        let mut pairs = ours.iter().zip(others).enumerate();
        let Some((row, (Some(one), Some(other)))) = pairs.find(|(_, (a, b))| a != b) else {
            return Ok(());
        };
        let fault = format!("could be {} or {}; {advice}", one.text(), other.text());
        Err(Doubt::about(cells, row, &fault))
    };
    let first_year = reading.first_year.unwrap_or(FIRST_YEAR);
    let mut found: Result<_, Doubt> = read(reading.dates.unwrap_or(ORDERS[0]), first_year);
    for &order in ORDERS[1..].iter().filter(|_| reading.dates.is_none()) {
        match (&found, read(order, first_year)) {
            (Ok((ours, _)), Ok((others, _))) => {
                require_same(ours, &others, "set the option 'dates' to dmy, mdy or ymd")?;
            }
            (Ok(_), Err(_)) => {}
            // The order that got furthest is most likely the one that was meant.
            (Err(ours), Err(other)) if other.row < ours.row => {}
            (Err(_), other) => found = other,
        }
    }
    let (moments, calendar) = found?;
    let days = || moments.iter().flatten().map(|moment| moment.day);
    if reading.first_year.is_none() && days().max() > days().min().map(|day| day + 50 * 365) {
        // The century may have changed among them. Spreadsheets start theirs in 1930.
        let advice = "set the option 'first_year' to the earliest year";
        require_same(&moments, &read(calendar.order, 1930)?.0, advice)?;
    }
    let of_moment = |at: Moment| DAY * f64::from(at.day) + at.seconds;
    let seconds = Vec::from_iter(moments.iter().map(|at| at.map_or(f64::NAN, of_moment)));
    let could_lack_pm =
        |&row: &usize| !cells[row].contains(['T', 'Z', '+']) && !cells[row].ends_with(['M', 'm']);
    let fault = "is earlier than the time before it, as on a 12-hour clock. Write AM and PM, or \
                 set the option 'clock' to hours to take the times as they are";
    match past_twelve(&seconds).filter(could_lack_pm) {
        Some(row) if reading.clock != Some(ClockForm::Hours) => {
            Err(Doubt::about(cells, row, fault))
        }
        _ => Ok((moments, calendar)),
    }
}

/// Each time that is not missing: its row, the time before it, and itself.
fn steps(seconds: &[f64]) -> impl Iterator<Item = (usize, f64, f64)> {
    let known = seconds.iter().enumerate().filter(|(_, now)| !now.is_nan());
    known.scan(f64::NAN, |last, (row, &now)| {
        Some((row, std::mem::replace(last, now), now))
    })
}

/// Where times that all lie between 1:00 and 12:59 go back by half a dial or more. A series that
/// starts again before 12:00 is a replicate.
fn past_twelve(seconds: &[f64]) -> Option<usize> {
    let is_on_dial = |(_, _, now): (_, _, f64)| (HOUR..13.0 * HOUR).contains(&(now % DAY));
    let has_turned = |&(row, last, now): &(usize, f64, f64)| {
        (6.0 * HOUR..12.0 * HOUR).contains(&(last - now))
            && (last % DAY >= 12.0 * HOUR || !seconds[..row].contains(&now))
    };
    let mut steps = steps(seconds).all(is_on_dial).then(|| steps(seconds))?;
    Some(steps.find(has_turned)?.0)
}

/// The times of a column in seconds, with NaN for a missing one.
pub fn seconds(cells: &[&str], given: Option<ClockForm>) -> Result<(Vec<f64>, ClockForm), Doubt> {
    let clocks = each(cells, Clock::parse)?;
    let form = given.unwrap_or(ClockForm::Hours);
    let of_clock = |clock: &Option<Clock>| clock.as_ref().map_or(f64::NAN, |c| c.seconds(form));
    let shown: Vec<f64> = clocks.iter().map(of_clock).collect();
    let is_duration = |clock: &Option<Clock>| matches!(clock, Some(Clock::Duration(_)));
    let is_open = |clock: &Option<Clock>| matches!(clock, Some(Clock::Open(_)));
    let dial = match given {
        _ if clocks.iter().any(is_duration) => 0.0,
        Some(ClockForm::Hours | ClockForm::Minutes) => 0.0,
        Some(ClockForm::TimeOfDay) => DAY,
        Some(ClockForm::TwelveHour) => DAY / 2.0,
        None => {
            let midnight =
                steps(&shown).find(|&(_, last, now)| last < DAY && last - now > DAY / 2.0);
            let turn = midnight.map(|(row, ..)| row).or(past_twelve(&shown));
            let (row, cause) = match (turn, clocks.iter().position(is_open)) {
                (Some(row), _) => (row, "is earlier than the time before it"),
                (_, Some(row)) => (row, "could be hours and minutes, or minutes and seconds"),
                _ => return Ok((shown, form)),
            };
            let fault = format!(
                "{cause}. Set the option 'clock' to hours or to minutes to take the times as they \
                 are, to time-of-day if midnight has passed, or to 12-hour if 1:00 follows 12:59"
            );
            return Err(Doubt::about(cells, row, &fault));
        }
    };
    let (mut seconds, mut turns) = (shown.clone(), 0.0);
    for (row, last, now) in steps(&shown) {
        turns += f64::from(now < last);
        seconds[row] += turns * dial;
    }
    Ok((seconds, form))
}
