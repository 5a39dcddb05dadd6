//! The limits that depend on the period before, as seen by a policy that goes forward in time.

use crate::lanes::Real;
use crate::river::limit::{Baseline, Limit};
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// Whether reservoir `r` or one of its outlets has a ramp or a limit that follows a curve.
pub fn has_varying_limits(river: &River, r: usize) -> bool {
    river.records[r].limits.iter().any(|limit| !limit.is_fixed())
}

/// `range` narrowed by the ramps and curves on `quantity` in period `t`, which starts with
/// `storage`. `previous` is the quantity in the period before. Where they conflict, `range` holds.
#[inline(always)]
pub fn narrowed<R: Real>(
    river: &River,
    quantity: Quantity,
    t: usize,
    [storage, previous]: [R; 2],
    [mut low, mut high]: [R; 2],
) -> [R; 2] {
    let site = river.site_of(quantity);
    for limit in &river.records[site].limits {
        let applies = limit.quantity == quantity && !limit.is_fixed();
        let Some(band) = limit.band(t).filter(|_| applies) else { continue };
        let basis = match limit.baseline {
            Baseline::Curve(Quantity::Level(_), _) => river.reservoirs[site].level_at(storage),
            Baseline::Curve(..) => storage,
            _ if t == 0 => storage.splat(river.initial_basis(limit)),
            _ => previous,
        };
        let baseline = limit.baseline_at(t, basis, &river.volume_per_flow);
        high = (baseline + band.max).min(high).max(low);
        low = (baseline + band.min).max(low).min(high);
    }
    [low, high]
}

/// The storages that the ramps on storage and level allow at the other end of period `t`, from a
/// storage within `known` at its start or, `backward`, at its end.
#[inline(always)]
pub fn within_ramps<R: Real>(
    river: &River,
    r: usize,
    t: usize,
    known: [R; 2],
    backward: bool,
) -> [R; 2] {
    let mut range = [known[0].splat(f64::NEG_INFINITY), known[0].splat(f64::INFINITY)];
    let is_on_state =
        |limit: &&Limit| matches!(limit.quantity, Quantity::Storage(_) | Quantity::Level(_));
    for limit in river.records[r].limits.iter().filter(is_on_state).filter(|l| !l.is_fixed()) {
        let Some(band) = limit.band(t) else { continue };
        let changes = if backward { [-band.max, -band.min] } else { [band.min, band.max] };
        for side in (0..2).filter(|&side| changes[side].is_finite()) {
            let end = match (limit.quantity, &river.reservoirs[r].level) {
                (Quantity::Level(_), Some(curve)) => {
                    known[side].map(|storage| curve.moved_by(storage, changes[side]))
                }
                _ => known[side] + changes[side],
            };
            range[side] = if side == 0 { range[0].max(end) } else { range[1].min(end) };
        }
    }
    range
}
