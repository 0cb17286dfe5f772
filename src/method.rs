//! The methods by name.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::outer::Spec;

macro_rules! methods {
    ($($variant:ident, $name:literal, $family:ident, $about:literal;)*) => {
        /// A method of minimization. It parses from, and displays as, its command-line name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = $about] #[serde(rename = $name)] $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &'static [Method] = &[$(Self::$variant),*];

            /// The name used in JSON, on the command line and in Python.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What the method is, in a line.
            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $about,)* }
            }

            pub(crate) fn family(self) -> Family {
                match self { $(Self::$variant => Family::$family,)* }
            }
        }
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Qms,
    Paper,
    Baseline,
    Gradient,
}

methods! {
    Qms, "qms", Qms, "Manifold sampling with quadratic models; the default for h(F(x))";
    Cms, "cms", Paper, "Center manifold sampling (Larson, Menickelly & Wild)";
    Gdms, "gdms", Paper, "Greedy deterministic manifold sampling (Larson, Menickelly & Wild)";
    Dms, "dms", Paper, "Deterministic manifold sampling (Larson, Menickelly & Wild)";
    Sms, "sms", Paper, "Stochastic manifold sampling (Larson, Menickelly & Wild)";
    SmsG, "sms-g", Paper, "Stochastic manifold sampling with the Jacobian of F";
    Gyy, "gyy", Baseline, "Baseline: linear models and an LP step, after Grapiglia, Yuan & Yuan";
    LDfotr, "l-dfotr", Baseline, "Baseline: a smooth trust-region method on f, with linear models";
    QDfotr, "q-dfotr", Baseline, "Baseline: a smooth trust-region method on f, with quadratic models";
    BfgsGs, "bfgs-gs", Gradient, "BFGS with gradient sampling; the default for f and its gradient";
    Gs, "gs", Gradient, "Gradient sampling (Curtis & Que)";
    GradSamp, "grad-samp", Gradient, "Gradient sampling (Burke, Lewis & Overton)";
    Kiwiel, "kiwiel", Gradient, "Gradient sampling (Kiwiel)";
    Ags, "ags", Gradient, "Adaptive gradient sampling (Curtis & Que)";
    AgsLbfgs, "ags-lbfgs", Gradient, "Adaptive gradient sampling with L-BFGS updates";
    AgsLbfgsIll, "ags-lbfgs-ill", Gradient, "Adaptive gradient sampling with L-BFGS updates that may be ill-conditioned";
    AgsOver, "ags-over", Gradient, "Adaptive gradient sampling with overestimating updates";
    AgsOverIll, "ags-over-ill", Gradient, "Adaptive gradient sampling with overestimating updates that may be ill-conditioned";
    GsExact, "gs-exact", Gradient, "Gradient sampling with self-correcting BFGS (Curtis & Li)";
    GsInexact, "gs-inexact", Gradient, "Like gs-exact, with inexact subproblem solutions";
    GsInexactAgg, "gs-inexact-agg", Gradient, "Like gs-inexact, with gradient aggregation";
}

impl Method {
    /// Whether the method needs the Jacobian of F, or the gradient of f.
    pub fn needs_derivatives(self) -> bool {
        self == Self::SmsG || self.family() == Family::Gradient
    }

    /// Whether the run depends on the seed.
    pub fn is_random(self) -> bool {
        self == Self::Sms || self.needs_derivatives()
    }

    /// Whether the method keeps x within bounds.
    pub fn takes_bounds(self) -> bool {
        matches!(self, Self::Qms | Self::BfgsGs)
    }

    /// Whether it is `qms`. This stays for programs of release 1; ask [`takes_bounds`](Self::takes_bounds).
    #[doc(hidden)]
    pub fn honours_bounds(self) -> bool {
        self == Self::Qms
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let mut methods = Self::ALL.iter().copied();
        if let Some(method) = methods.find(|method| method.name().eq_ignore_ascii_case(name)) {
            return Ok(method);
        }
        let names: Vec<_> = Self::ALL.iter().map(|method| method.name()).collect();
        let advice = match Spec::NAMES.iter().any(|(outer, _)| *outer == name) {
            true => "that is an outer function, so give it as the option 'outer'".into(),
            false => format!("choose from {}", names.join(", ")),
        };
        Err(Error::InvalidInput(format!(
            "there is no method '{name}'; {advice}"
        )))
    }
}
