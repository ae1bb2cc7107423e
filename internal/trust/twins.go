package trust

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// allowForTwins widens the errors of two terms that may be the same in all modes but two. In those they could then be mixed
// at will. Noise always parts them a little, and to first order that seems to be enough to tell them apart.
func (a *assessor[T]) allowForTwins(out *family.Assessment, traces blas.Matrix[float64]) {
	const alike, deviations = 0.2, 6 // the squared sine between them; by which chance may take that above the noise
	p := a.point
	for r := range p.Rank {
		for s := range r {
			for pair := range len(p.Shape) * len(p.Shape) {
				k, m := pair/len(p.Shape), pair%len(p.Shape)
				cosines, noise, rows := 1.0, 0.0, 0.0
				for l, gram := range p.Grams {
					if l != k && l != m {
						cosines, rows = cosines*num.Abs2(gram.At(r, s)), rows+float64(p.Shape[l])
						noise += traces.At(l, r)/num.Abs2(p.Weights[r]) + traces.At(l, s)/num.Abs2(p.Weights[s])
					}
				}
				// A weak term is uncertain in any case, and cannot take much from a strong one.
				if k != m && 1-cosines < alike && 1-cosines < noise*(1+deviations*math.Sqrt(2/rows)) {
					apart := math.Acos(min(num.Abs(p.Grams[k].At(r, s)), 1))
					widen(out, r, k, apart/2*min(p.Weights[s]/p.Weights[r], 1))
					widen(out, s, k, apart/2*min(p.Weights[r]/p.Weights[s], 1))
				}
			}
		}
	}
}

// allowForSplits doubts the weaker of two terms if one term would do for both, but for what a term can gain from noise.
// Held entries make the parts of such a split term look firm. gradients has the variances of the columns' gradients.
func (a *assessor[T]) allowForSplits(out *family.Assessment, gradients blas.Matrix[float64]) {
	const chance, absorbed = 1.5, 0.5 // times the squared spectral norm of the noise; the most that is left of the weaker
	p := a.point
	cosines := work.Slice[T](a.ws, 2*len(p.Shape))
	for weak := range p.Rank {
		noise := 0.0
		for k := range p.Shape {
			noise += math.Sqrt(gradients.At(k, weak)) / a.metric.Mean()
		}
		for strong := range weak {
			if a.merge(cosines, strong, weak) >= min(chance*noise*noise, absorbed*num.Abs2(p.Weights[weak])) {
				continue
			}
			for k := range p.Shape {
				widen(out, weak, k, math.Pi/2)
				widen(out, strong, k, math.Acos(min(num.Abs(cosines[2*k]), 1)))
			}
		}
	}
}

// merge returns the squared distance of the sum of two terms from the nearest single term, by power iteration in
// their span. It sets cosines to the inner products of each mode's two vectors with that term's.
func (a *assessor[T]) merge(cosines []T, r, s int) float64 {
	const sweeps = 8
	p := a.point
	between := T(1)
	for k, gram := range p.Grams {
		cosines[2*k], cosines[2*k+1], between = 1, gram.At(s, r), between*gram.At(r, s)
	}
	var squared float64
	for step := range sweeps * len(p.Shape) {
		k, x, y := step%len(p.Shape), num.From[T](p.Weights[r]), num.From[T](p.Weights[s])
		for l := range p.Shape {
			if l != k {
				x, y = x*num.Conj(cosines[2*l]), y*num.Conj(cosines[2*l+1])
			}
		}
		u, v := x+y*p.Grams[k].At(r, s), x*p.Grams[k].At(s, r)+y
		squared = num.Real(num.Conj(x)*u + num.Conj(y)*v)
		scale := num.From[T](1 / math.Sqrt(max(squared, 1e-300)))
		cosines[2*k], cosines[2*k+1] = u*scale, v*scale
	}
	return num.Abs2(p.Weights[r]) + num.Abs2(p.Weights[s]) + 2*p.Weights[r]*p.Weights[s]*num.Real(between) - squared
}

// widen raises the error of a term's vector in a mode to an angle in radians, if it is below that.
func widen(out *family.Assessment, term, mode int, angle float64) {
	times := angle * 180 / math.Pi / out.AngleErrors[term][mode]
	if !(times > 1) || math.IsInf(times, 1) {
		return
	}
	out.AngleErrors[term][mode] *= times
	out.Inflation[term] *= times
	for errors, i := out.StdErrors[mode], 0; i < errors.Rows; i++ {
		errors.Set(i, term, min(times*errors.At(i, term), 1))
	}
}
