//! Elementary functions in lanes, which the standard library has only for one number at a time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::Real;

const PUSH: f64 = 1.5 * (1_u64 << 52) as f64;

/// The nearest whole number, by pushing the fraction out of the significand.
#[inline(always)]
pub fn nearest<R: Real>(x: R) -> R {
    x + PUSH - PUSH
}

/// `1 - cos(2 pi x)`, as twice a squared sine. 11 `TERMS` give every digit, and 6 give seven.
#[inline(always)]
pub fn versine<const TERMS: usize, R: Real>(x: R) -> R {
    const TAYLOR: [f64; 11] = {
        let (mut terms, mut k) = ([1.0; 11], 1);
        while k < terms.len() {
            terms[k] = -terms[k - 1] / (2 * k * (2 * k + 1)) as f64;
            k += 1;
        }
        terms
    };
    let angle = (x - nearest(x)) * PI;
    let square = angle * angle;
    let mut series = x.splat(TAYLOR[TERMS - 1]);
    for k in (0..TERMS - 1).rev() {
        series = series * square + TAYLOR[k];
    }
    square * series * series * 2.0
}

/// The natural logarithm of a positive number, to about 1e-9: enough for random numbers.
#[inline(always)]
pub fn logarithm<R: Real>(x: R) -> R {
    let (one, push) = (x.splat(1.0), x.splat(PUSH));
    let exponent = x.shift_right(52).xor_bits(push) - push - 1022.5;
    let centred = x.shift_left(12).shift_right(12).xor_bits(one) * FRAC_1_SQRT_2;
    let ratio = (centred - 1.0) / (centred + 1.0);
    let (square, mut series) = (ratio * ratio, x.splat(2.0 / 9.0));
    for odd in [7.0, 5.0, 3.0, 1.0] {
        series = series * square + 2.0 / odd;
    }
    exponent * LN_2 + ratio * series
}

/// `e` to the power `x`, for `x` within 700 of 0, to about 1e-8 of its size.
#[inline(always)]
pub fn exponential<R: Real>(x: R) -> R {
    let doublings = nearest(x * (1.0 / LN_2));
    let (rest, mut series) = (x - doublings * LN_2, x.splat(1.0 / 5040.0));
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        series = series * rest + 1.0 / factorial;
    }
    series.add_bits((doublings + PUSH).shift_left(52))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versine_matches_the_library_cosine() {
        for k in -3000..3000 {
            let x = f64::from(k) * 0.00171;
            assert!((versine::<11, f64>(x) - (1.0 - (2.0 * PI * x).cos())).abs() < 1e-14, "at {x}");
        }
    }

    #[test]
    fn logarithm_and_exponential_match_the_library() {
        for x in (-6900..6900).map(|k| f64::from(k) * 0.1003) {
            assert!((logarithm(x.exp()) - x).abs() < 1e-9, "at {x}");
            assert!((exponential(x) / x.exp() - 1.0).abs() < 1e-8, "at {x}");
        }
    }
}
