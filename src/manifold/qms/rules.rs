//! The constants that were tuned, and a switch for each special rule. Lengths are in scales.

use crate::Error;
use crate::error::require;

/// A rule beyond the plain trust-region method. To measure what one is worth, run without it:
/// `QMS_WITHOUT=Excursions cargo bench --features ablation --bench qms_study`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Rule {
    /// The stopping test enlarges a guessed scale with hardly any effect, as far as F stays linear.
    Stretch,
    /// Rates and amplitudes mostly keep their sign, and a model often has a pole beyond 0.
    KeepSigns,
    /// The centre may follow a long step onto the side of a curved valley.
    Excursions,
    /// A component that ignores most variables gets a model in the others.
    Sparsity,
    /// While F is linear to rounding, steps have no limit.
    Linear,
    /// Where f falls by orders of magnitude at a steady pace, the search leaps ahead.
    Leap,
    /// While random noise leaves the models no step, they get more points.
    Averaging,
    /// Where f and some variables shrink without end, these are tried at 0.
    TryZero,
    /// While f falls fast and the minimum is out of reach, the kinks of h are rounded off.
    Opening,
    /// The stopping test looks far along a level valley for a way down.
    Ridges,
    /// It looks for a dip where a plateau ends.
    Rim,
    /// It looks for valleys that only the curvature of f shows.
    BentValleys,
    /// Where tiny steps fail although F is smooth along them, their errors are taken for roughness.
    Jumps,
    /// A descent that stalls starts afresh from its best point, with a fine and with a coarse sample.
    Afresh,
}

impl Rule {
    const ALL: [Self; 14] = [
        Self::Stretch,
        Self::KeepSigns,
        Self::Excursions,
        Self::Sparsity,
        Self::Linear,
        Self::Leap,
        Self::Averaging,
        Self::TryZero,
        Self::Opening,
        Self::Ridges,
        Self::Rim,
        Self::BentValleys,
        Self::Jumps,
        Self::Afresh,
    ];

    /// The names in `QMS_WITHOUT`, which only a build with the feature `ablation` reads.
    fn switched_off() -> Vec<String> {
        let names = cfg!(feature = "ablation").then(|| std::env::var("QMS_WITHOUT").ok());
        Vec::from_iter(
            names
                .iter()
                .flatten()
                .flat_map(|names| names.split_terminator(','))
                .map(String::from),
        )
    }

    pub fn is_on(self) -> bool {
        Self::switched_off()
            .iter()
            .all(|name| *name != format!("{self:?}"))
    }

    pub fn check_switches() -> Result<(), Error> {
        let known = Self::ALL.map(|rule| format!("{rule:?}"));
        let rule = format!("among {}", known.join(", "));
        let check = |name: String| require(known.contains(&name), "QMS_WITHOUT", name, &rule);
        Self::switched_off().into_iter().try_for_each(check)
    }
}

// Scales.
/// A scale follows |x| down until its effect is this share of the usual one.
pub(super) const USUAL_EFFECT: f64 = 3.0;
/// The usual effect is at least this share of the largest, so that rounding does not hide it.
pub(super) const LEAST_EFFECT: f64 = 1e-2;
/// A scale may grow this much in one fit, so that it does not jump with every error in the slopes.
pub(super) const SCALE_GROWTH: f64 = 2.0;
/// A scale that has shrunk may grow back this much, should its variable lose its effect.
pub(super) const REGROWTH: f64 = 100.0;
/// After a step of over one scale whose error in F is below this share of its change, its main
/// variables may have larger scales than ever before.
pub(super) const REGROWTH_MISS: f64 = 0.01;
/// The scale of a variable with two bounds that may be negative, as a share of the width.
pub(super) const BOX_SCALE: f64 = 0.16;
/// A guessed scale has at most this many times the median effect, or ‖F‖₁ if that is more.
pub(super) const DOMINANT_EFFECT: f64 = 300.0;
/// A given scale grows to this share of the distance from the start.
pub(super) const TRAVEL_SCALE: f64 = 0.2;
/// A step towards 0 goes at most this share of the way, plus the next share of the radius.
pub(super) const TOWARDS_ZERO: f64 = 0.45;
pub(super) const ACROSS_ZERO: f64 = 0.1;

// The first sample.
pub(super) const FIRST_STEP: f64 = 0.05;
/// Nothing is known of the size of a variable that starts at 0. A short step shows if it is tiny.
pub(super) const STEP_FROM_ZERO: f64 = 2e-3;
/// An axis is sampled closer if F changes by more than these multiples of the median change and of ‖F‖₁.
pub(super) const OUTSTANDING: f64 = 10.0;
pub(super) const SWAMPING: f64 = 1.5;
/// A value that differs from the centre by this many times the usual would spoil the models.
pub(super) const WILD: f64 = 200.0;

// The models.
/// The models count as fully linear while the error of their slopes is at most this many radii.
pub(super) const FULLY_LINEAR: f64 = 12.0;
/// The second derivatives of F are trusted up to this multiple of F and its slopes.
pub(super) const MOST_BEND: f64 = 100.0;
/// Noise is compared with this share of the second derivatives, kept between the next two shares of
/// the size of all derivatives. The less F bends, the wider apart its samples may lie.
pub(super) const BEND_SHARE: f64 = 0.33;
pub(super) const BEND_RANGE: [f64; 2] = [2e-5, 0.17];
/// How far a geometry step goes, as a share of the radius.
pub(super) const GEOMETRY_STEP: f64 = 0.3;
/// An earlier Jacobian enters a fit as points this share of its distance from its own point.
pub(super) const SECANT_STEP: f64 = 0.05;

// The radius.
pub(super) const INITIAL_RADIUS: f64 = 0.4;
/// While F is linear.
pub(super) const UNLIMITED: f64 = 1e9;
/// The scales grow with x, so longer steps would compound. The first limit is on each variable,
/// and the second, times the fourth root of their number, on all together.
pub(super) const MOST_STEP: f64 = 2.0;
pub(super) const MOST_RADIUS: f64 = 1.3;
/// Thresholds of the ratio of actual to predicted decrease.
pub(super) const FAIR: f64 = 0.15;
pub(super) const GOOD: f64 = 0.7;
/// After a good step the radius aims at this error in F, as a share of its change.
pub(super) const AIMED_MISS: f64 = 0.4;
/// The next radius as a multiple of the step's length.
pub(super) const LEAST_GROWTH: f64 = 1.8;
pub(super) const MOST_GROWTH: f64 = 4.0;
pub(super) const AFTER_OVERTAKEN: f64 = 1.6;
pub(super) const AFTER_FAIR: f64 = 0.72;
pub(super) const AFTER_POOR: f64 = 0.9;
pub(super) const AFTER_TOO_LONG: f64 = 0.7;
/// The radius falls to no less than these shares of itself after a success and after a poor step.
pub(super) const LEAST_KEPT: f64 = 0.5;
pub(super) const LEAST_LEFT: f64 = 0.2;
/// A step whose ratio is ρ < 0 is cut by a further factor of 1 − ρ·this.
pub(super) const OVERSHOOT: f64 = 0.01;

// The step.
/// A step as long as the radius is charged half this share of its decrease, so that a weak variable
/// moves only as far as it pays.
pub(super) const PRICE: f64 = 0.06;
/// SQP iterations for a step.
pub(super) const ITERATIONS: usize = 4;
/// They end when the next promises less than this share of the decrease so far.
pub(super) const WORTHWHILE: f64 = 4e-3;
/// Each has up to this many corrections, until it has the next share of what it promised.
pub(super) const CORRECTIONS: usize = 6;
pub(super) const CORRECTED: f64 = 0.8;

// Several workers. Distances are shares of the step.
/// A lead and a rival are not sent out if a trial under way ends this near.
pub(super) const SAME_LEAD: f64 = 0.2;
pub(super) const SAME_RIVAL: f64 = 0.05;
/// A lead from a centre this far from the present one no longer steers the radius.
pub(super) const STALE_DISTANCE: f64 = 0.3;
/// How far the samples lie from a step's end.
pub(super) const SPREAD: f64 = 0.03;

// Many variables, for which an iteration costs as much time as many evaluations.
/// Above this many, a step has one SQP iteration, and there are no excursions.
pub(super) const MANY_VARIABLES: usize = 60;
/// Then a step with a ratio below this is followed by geometry, at this share of the radius.
pub(super) const STALE: f64 = 0.3;
pub(super) const BATCH_STEP: f64 = 0.03;
/// Geometry is sampled in batches of the square of n over this.
pub(super) const BATCH_UNIT: f64 = 25.0;
/// If f has fallen by less than this share since a stopping test, the next accepts this spacing.
pub(super) const SLIGHT_FALL: f64 = 1e-6;
pub(super) const REUSED_SPACING: f64 = 3e-3;

// The opening.
/// The parabolas that replace the kinks reach this many times as far as the mean term of h.
pub(super) const OPENING_WIDTH: f64 = 10.0;
/// It lasts while a step promises this share of h.
pub(super) const OPENING_GAIN: f64 = 0.03;

// Excursions.
/// One begins only after a step whose error in F is below this share of its change.
pub(super) const EXCURSION_MISS: f64 = 0.5;
/// The steps, and the poor steps in a row, that one survives.
pub(super) const EXCURSION_STEPS: usize = 18;
pub(super) const EXCURSION_FAILURES: usize = 4;
/// The radius of the correction, as a share of the step.
pub(super) const CORRECTION: f64 = 0.3;
/// The share of the predicted decrease that the corrected step must promise.
pub(super) const LEAST_GAIN: f64 = 0.22;
/// A centre that is higher above the floor than this many times the gain leans too much on the models.
pub(super) const MOST_HEIGHT: f64 = 30.0;
/// Once a step promises less than this share of the gain so far, it is time to collect that.
pub(super) const LEAST_PROMISE: f64 = 0.4;
/// The next radius as a multiple of the step's length, after a fair step and after a poor one.
pub(super) const EXCURSION_GROWTH: f64 = 2.0;
pub(super) const EXCURSION_CREEP: f64 = 1.2;

// Constraints. A penalty is measured against the ratio of the changes of h and of its constraint.
/// The least keeps a step from gaining by a violation that the models did not foresee. At the most,
/// h no longer counts.
pub(super) const LEAST_PENALTY: f64 = 0.1;
pub(super) const MOST_PENALTY: f64 = 1e8;
/// A penalty starts as this multiple of the last multiplier, and rises by the next factor.
pub(super) const PENALTY_MARGIN: f64 = 3.0;
pub(super) const PENALTY_RISE: f64 = 4.0;
/// A step may leave undone this share of what it could do for feasibility.
pub(super) const LAXITY: f64 = 0.5;
/// The least penalty rises tenfold after this many times n + 4 steps without a better point.
pub(super) const CAUTION_SPELL: usize = 5;
/// A constraint's unit makes it this share of the objective's components, to within the next factor.
pub(super) const UNIT_SHARE: f64 = 0.3;
pub(super) const UNIT_DRIFT: f64 = 4.0;

// Level valleys.
/// The steps along one. The correction that may follow has this reach, or the next share of the step.
pub(super) const RIDGE_STEPS: [f64; 7] = [1.5, 3.0, 6.0, 60.0, 1e3, 3e4, 1e6];
pub(super) const RIDGE_REACH: f64 = 0.3;
pub(super) const RIDGE_SHARE: f64 = 0.02;
/// The short step that shows whether f is level along one. The others must then undo all but the next
/// share of what it changes.
pub(super) const NUDGE: f64 = 3e-3;
pub(super) const UNDONE: f64 = 0.03;
/// Up to this many directions are tried in pairs, and their curvatures must cancel to the next share.
pub(super) const MOST_MIXED: usize = 5;
pub(super) const CANCELLED: f64 = 2e-4;
/// The correction must promise this share of the least change of f that is visible.
pub(super) const RIDGE_GAIN: f64 = 0.1;
/// Up to this many must then bring f within the next multiple of that promise.
pub(super) const RIDGE_CORRECTIONS: usize = 8;
pub(super) const RIDGE_HEIGHT: f64 = 3.0;

// Stopping.
/// Without a tolerance, a run aims for the first, and has converged if noise leaves it the second.
pub(super) const AIMED_TOLERANCE: f64 = 1e-10;
pub(super) const ACCEPTED_TOLERANCE: f64 = 1e-4;
/// An accuracy above this share of f, and far above the tolerance, is no verdict.
pub(super) const VAGUE: f64 = 1e-2;
/// Shares of what the tolerance allows: the least that a step must promise, which is little, since
/// in a long valley many may follow it; and the least that a spell of steps must bring.
pub(super) const WORTH_A_STEP: f64 = 3e-3;
pub(super) const PROGRESS: f64 = 0.25;
/// Whatever the tolerance, a step must promise this share of the default one, or of its own.
pub(super) const FINEST: f64 = 0.05;
/// The spacing of the last sample, as a share of the square root of the tolerance.
pub(super) const CHECK_SPACING: f64 = 0.1;
/// Without a tolerance, a variable is undetermined if one scale changes f by less than this share.
pub(super) const PINNING: f64 = 1e-7;
/// The shortest step that can show this.
pub(super) const SHORTEST_RUNG: f64 = 0.03;
/// The bisections in search of the rim of a plateau.
pub(super) const RIM_STEPS: usize = 3;
/// A guessed scale whose effect is below this share of the usual one is stretched, as far as F is linear.
pub(super) const WEAK_EFFECT: f64 = 1e-3;
/// The radius of the first step of the stopping test, and of each next as a share of the last.
pub(super) const SWEEP_RADIUS: f64 = 1.0;
pub(super) const SWEEP_FACTOR: f64 = 0.3;
/// Once f has stopped falling, a step must promise this share of a gain that would count.
pub(super) const FUTILE: f64 = 0.3;
/// After a step of the test has lowered f, the radius is at least this.
pub(super) const LEAST_RESUMED: f64 = 3e-3;
/// The test is made once f has less than this share of itself left to gain: if F has shown noise, and
/// if it seems exact but its digits are dear. The next is the share of a tolerance.
pub(super) const ENOUGH: f64 = 3e-4;
pub(super) const ENOUGH_IF_EXACT: f64 = 3e-6;
pub(super) const ENOUGH_OF_TOLERANCE: f64 = 0.5;
/// It is also made if the models' own minimum lies less than this share of that below f.
pub(super) const IN_SIGHT: f64 = 0.4;
/// Digits are dear if a spell of steps gains more than this share of what the one before did.
pub(super) const SLOW_RATE: f64 = 0.4;
/// A spell has n + 4 steps, but at least this many while F seems exact.
pub(super) const LEAST_SPELL: usize = 16;
/// The fall of f in each of two spells that calls for a leap.
pub(super) const STEEP: f64 = 1e-2;
/// The fall of f after which the variables that have shrunk with it are tried at 0.
pub(super) const COLLAPSE: f64 = 1e-12;
/// The gains of two spells of steps are taken to go on falling, at least by this factor each time.
pub(super) const SLOWEST_RATE: f64 = 0.9;
/// A spell is this many times as long at the edge of a region where F fails, and under noise that matters.
pub(super) const EDGE_PATIENCE: f64 = 10.0;
pub(super) const NOISE_PATIENCE: f64 = 2.0;

// Noise and roughness.
/// Noise below this share of |f| is not worth a fight.
pub(super) const MATTERING: f64 = 1e-3;
/// In units of the spacing that noise calls for: the least radius, and the one that follows it.
pub(super) const NOISY_RADII: [f64; 2] = [0.3, 3.0];
/// A step below the least radius must promise this multiple of the noise.
pub(super) const BLURRED_GAIN: f64 = 5.0;
/// Roughness is looked for once poor steps outnumber the others by this many.
pub(super) const POOR_STEPS: usize = 4;
/// A component is rough if its third differences are this share of its second.
pub(super) const ROUGH: f64 = 0.3;
/// Roughness is looked for below this length of a step, and must explain the next share of its error.
pub(super) const ROUGH_LENGTH: f64 = 0.02;
pub(super) const EXPLAINED: f64 = 0.05;
/// A poor step has met a jump if it is shorter than this, and yet promised such a share of f. Larger
/// ones come from a steep F.
pub(super) const JUMP_LENGTH: f64 = 1e-3;
pub(super) const JUMP_PROMISES: std::ops::Range<f64> = 1e-4..1e-2;
/// The first samples of a fresh start, as multiples of the usual one.
pub(super) const FRESH_SPACINGS: [f64; 2] = [1.0, 8.0];
/// Each is tried again once f has fallen by this share.
pub(super) const FRESH_GAIN: f64 = 5e-3;
/// A level this many times the known one has another cause.
pub(super) const OTHER_KIND: f64 = 30.0;
/// In the stopping test, an error this many times that of a smooth F calls for an explanation.
pub(super) const SURPRISE: f64 = 10.0;

// Other starts.
/// How many an exploring run tries in place of one at which F fails.
pub(super) const SPARE_STARTS: usize = 20;
/// How far they lie from the best point, in turn, since the distance to a better basin is unknown.
/// For a variable with two bounds, the widest means anywhere between them.
pub(super) const SPREADS: [f64; 4] = [ANYWHERE, 1.0, ANYWHERE, 0.5];
pub(super) const ANYWHERE: f64 = 3.0;
/// A descent is given up if this many times what it has left to gain would not beat the best by
/// the next share.
pub(super) const HOPE: f64 = 3.0;
pub(super) const MARGIN: f64 = 1e-2;
/// One that is given up within this share of its own minimum is listed.
pub(super) const ROUGH_MINIMUM: f64 = 1e-2;
