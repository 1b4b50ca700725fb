//! What a caller passes in, and its checks.

use std::ops::RangeInclusive;
use std::str::FromStr;

/// No input may be larger, so that no sum or product overflows.
const LARGEST: f64 = 1e15;
const ANY: RangeInclusive<f64> = -LARGEST..=LARGEST;
const NOT_NEGATIVE: RangeInclusive<f64> = 0.0..=LARGEST;
/// A state of charge may overstep its limits by this share of the capacity: the caller's rounding.
const SOC_SLACK: f64 = 1e-9;

#[derive(Debug, PartialEq)]
pub enum Error {
    /// The message names the bad value and the remedy.
    Input(String),
    Interrupted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Tree,
    Continuous,
    Enumerate,
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "tree" => Ok(Self::Tree),
            "continuous" => Ok(Self::Continuous),
            "enumerate" => Ok(Self::Enumerate),
            _ => Err(Error::Input(format!("method is '{name}'; give 'tree', 'continuous' or 'enumerate'"))),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Battery {
    pub capacity_kwh: f64,
    /// The limit at the AC side, if any.
    pub power_kw: Option<f64>,
    pub charge_efficiency: f64,
    pub discharge_efficiency: f64,
}

impl Battery {
    pub(crate) fn check(&self, step_h: f64) -> Result<(), Error> {
        check("battery capacity_kwh", self.capacity_kwh, NOT_NEGATIVE)?;
        let power_kw = self.power_kw.unwrap_or(0.0);
        check("battery power_kw", power_kw, 0.0..=f64::MAX)?;
        for (name, value) in [
            ("battery charge_efficiency", self.charge_efficiency),
            ("battery discharge_efficiency", self.discharge_efficiency),
        ] {
            check(name, value, 1e-6..=1.0)?;
        }
        check("step_h", step_h, 1e-9..=LARGEST)
    }
}

/// One step of the outlook. Prices are per kWh.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub buy: f64,
    pub sell: f64,
    pub deficit_kwh: f64,
    pub surplus_kwh: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub outlook: &'a [Row],
    pub soc_kwh: f64,
    /// Money per kWh stored at the end of the horizon.
    pub terminal_value: f64,
}

impl Request<'_> {
    pub(crate) fn check(&self, battery: &Battery) -> Result<(), Error> {
        for (index, row) in self.outlook.iter().enumerate() {
            for (name, value, range) in [
                ("buy", row.buy, ANY),
                ("sell", row.sell, ANY),
                ("deficit_kwh", row.deficit_kwh, NOT_NEGATIVE),
                ("surplus_kwh", row.surplus_kwh, NOT_NEGATIVE),
            ] {
                if !range.contains(&value) {
                    return check(&format!("{name}[{index}]"), value, range);
                }
            }
        }
        let (soc_kwh, capacity_kwh) = (self.soc_kwh, battery.capacity_kwh);
        let slack_kwh = SOC_SLACK * capacity_kwh.max(1.0);
        if !(-slack_kwh..=capacity_kwh + slack_kwh).contains(&soc_kwh) {
            return Err(Error::Input(format!(
                "soc_kwh is {soc_kwh:?}; give a number from 0 to the capacity, {capacity_kwh:?} kWh"
            )));
        }
        check("terminal_value", self.terminal_value, ANY)
    }
}

fn check(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    let remedy = if value.is_finite() {
        format!("a number from {least:?} to {most:e}")
    } else {
        "a finite number".into()
    };
    Err(Error::Input(format!("{name} is {value:?}; give {remedy}")))
}
