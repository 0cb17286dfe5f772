//! Sums of products in twice the working precision (Ogita, Rump & Oishi's Dot2).

#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let total = self.high + term;
        let taken = total - self.high;
        self.low += (self.high - (total - taken)) + (term - taken);
        self.high = total;
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: f64, b: f64) {
        let product = a * b;
        self.add(product);
        self.low += a.mul_add(b, -product);
    }

    #[inline(always)]
    pub fn add_multiple(&mut self, factor: f64, other: Sum) {
        self.add_product(factor, other.high);
        self.low += factor * other.low;
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        self.high + self.low
    }
}
