package corpus

import (
	"math"
	"math/cmplx"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

const (
	// Two fits are equally good if their errors differ by at most this share.
	equallyGood = 0.002
	// Two terms are the same if their columns are less than this many degrees apart in every mode.
	sameTerm = 30
)

// lacking counts the trusted terms of a model that another one does not have.
func lacking(model, other tensor.Any, trusted []bool) int {
	if m, ok := model.(*tensor.CP[complex128]); ok {
		return countLacking(m, other.(*tensor.CP[complex128]), trusted)
	}
	return countLacking(model.(*tensor.CP[float64]), other.(*tensor.CP[float64]), trusted)
}

func countLacking[T tensor.Scalar](m, other *tensor.CP[T], trusted []bool) (count int) {
	for r, isTrusted := range trusted {
		nearest := 0.0
		for s := range other.Rank() {
			worst := 1.0
			for k, f := range m.Factors {
				worst = min(worst, cosine(f.Col(r), other.Factors[k].Col(s)))
			}
			nearest = max(nearest, worst)
		}
		if isTrusted && nearest <= math.Cos(sameTerm*math.Pi/180) {
			count++
		}
	}
	return count
}

// cosine is that of the angle between two lines, or 0 if a vector is zero.
func cosine[T tensor.Scalar](a, b []T) float64 {
	var dot complex128
	var aa, bb float64
	for i := range a {
		dot += complex(num.Real(a[i]), -num.Imag(a[i])) * complex(num.Real(b[i]), num.Imag(b[i]))
		aa, bb = aa+num.Abs2(a[i]), bb+num.Abs2(b[i])
	}
	if aa*bb == 0 {
		return 0
	}
	return cmplx.Abs(dot) / math.Sqrt(aa*bb)
}
