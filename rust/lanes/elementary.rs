//! Elementary functions in lanes, which the standard library has only for one number at a time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::Real;

/// Adding this rounds a small number to a whole one, which then stands in the lowest bits.
pub const PUSH: f64 = 1.5 * (1_u64 << 52) as f64;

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

/// The natural logarithm of a positive number. 5 `TERMS` give nine digits, and 11 give all.
#[inline(always)]
pub fn logarithm<const TERMS: usize, R: Real>(x: R) -> R {
    let (one, push) = (x.splat(1.0), x.splat(PUSH));
    let exponent = x.shift_right(52).xor_bits(push) - push - 1022.5;
    let centred = x.shift_left(12).shift_right(12).xor_bits(one) * FRAC_1_SQRT_2;
    let ratio = (centred - 1.0) / (centred + 1.0);
    let square = ratio * ratio;
    let mut series = x.splat(2.0 / (2 * TERMS - 1) as f64);
    for k in (0..TERMS - 1).rev() {
        series = series * square + 2.0 / (2 * k + 1) as f64;
    }
    exponent * LN_2 + ratio * series
}

/// `e` to the power `x`, for `x` within 700 of 0. 8 `TERMS` give eight digits, and 14 give all.
#[inline(always)]
pub fn exponential<const TERMS: usize, R: Real>(x: R) -> R {
    const FACTORIALS: [f64; 14] = {
        let (mut factorials, mut k) = ([1.0; 14], 1);
        while k < factorials.len() {
            factorials[k] = factorials[k - 1] * k as f64;
            k += 1;
        }
        factorials
    };
    let doublings = nearest(x * (1.0 / LN_2));
    let rest = x - doublings * LN_2;
    let mut series = x.splat(1.0 / FACTORIALS[TERMS - 1]);
    for k in (0..TERMS - 1).rev() {
        series = series * rest + 1.0 / FACTORIALS[k];
    }
    series.add_bits((doublings + PUSH).shift_left(52))
}

/// `x` of 0 or more to an `exponent` above 0, to about 1e-15 times the logarithm of the result.
#[inline(never)]
pub fn power<R: Real>(x: R, exponent: f64) -> R {
    x.compiled(
        #[inline(always)]
        || {
            if exponent == 0.5 {
                return x.at_least(0.0).sqrt();
            }
            if exponent == 1.5 {
                return x * x.at_least(0.0).sqrt();
            }
            if exponent == 3.0 {
                return x * x * x;
            }
            let size = (logarithm::<11, R>(x) * exponent).at_least(-700.0).at_most(700.0);
            let raised = x.if_less(x.splat(f64::MAX), exponential::<14, R>(size), x);
            x.if_less(x.splat(f64::MIN_POSITIVE), x.splat(0.0), raised)
        },
    )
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
    fn powers_match_the_library() {
        for exponent in [0.1, 0.5, 1.5, 2.3, 3.0, 7.0] {
            assert_eq!(power(0.0, exponent), 0.0);
            for x in (-300..300).map(|k| (f64::from(k) * 0.1003).exp()) {
                assert!((power(x, exponent) / x.powf(exponent) - 1.0).abs() < 2e-13, "at {x}");
            }
        }
    }

    #[test]
    fn logarithm_and_exponential_match_the_library() {
        for x in (-6900..6900).map(|k| f64::from(k) * 0.1003) {
            assert!((logarithm::<5, f64>(x.exp()) - x).abs() < 1e-9, "at {x}");
            assert!((exponential::<8, f64>(x) / x.exp() - 1.0).abs() < 1e-8, "at {x}");
        }
    }
}
