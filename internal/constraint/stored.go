package constraint

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/blas"
	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// A model keeps its rules as the texts that [tensor.Objective] describes.

// plain has the constraints that a name and modes describe in full.
var plain = map[string]public.Constraint{
	"nonneg": public.NonNeg{}, "simplex": public.Simplex{}, "unimodal": public.Unimodal{}, "orthogonal": public.Orthogonal{}, "same": public.Same{},
}

// Store returns the texts of the rules that a model was fitted under.
func Store[T num.Scalar](rules []public.Rule, m *tensor.CP[T]) (texts []string) {
	for _, r := range rules {
		if fixed, ok := r.Constraint.(public.Fixed[T]); ok {
			for _, k := range r.Modes {
				texts = append(texts, fmt.Sprintf("fixed=%d:%s", k, commas(termsWith(fixed.Columns, m.Factors[k]))))
			}
		} else if len(r.Modes) > 0 {
			texts = append(texts, textOf(r))
		}
	}
	return texts
}

// textOf takes any rule but one with fixed columns.
func textOf(r public.Rule) string {
	switch c := r.Constraint.(type) {
	case public.L1:
		return fmt.Sprintf("l1=%s:%v", commas(r.Modes), float64(c))
	case public.Smooth:
		return fmt.Sprintf("smooth=%s:%v", commas(r.Modes), float64(c))
	case public.Order:
		return fmt.Sprintf("order=%s:%s", commas(r.Modes), commas(c))
	case public.Proximal:
	default:
		for name, known := range plain {
			if c == known {
				return name + "=" + commas(r.Modes)
			}
		}
	}
	return fmt.Sprintf("proximal=%s:%v", commas(r.Modes), r.Constraint)
}

// termsWith finds the fixed columns in a factor, whose terms have been sorted since.
func termsWith[T num.Scalar](fixed, factor blas.Matrix[T]) (terms []int) {
	for j := range fixed.Cols {
		column, best, closest := fixed.Col(j), -1, -1.0
		for r := 0; !num.IsNaN(column[0]) && r < factor.Cols; r++ {
			if likeness := num.Abs(kernels.Dot(column, factor.Col(r))); likeness > closest && !slices.Contains(terms, r) {
				best, closest = r, likeness
			}
		}
		if best >= 0 {
			terms = append(terms, best)
		}
	}
	slices.Sort(terms)
	return terms
}

// Restore returns the rule of one of a model's texts. A caller's own constraint comes back as a
// [public.Proximal] without a step, and so does a kind that this release does not know.
func Restore[T num.Scalar](text string, m *tensor.CP[T]) (r public.Rule, err error) {
	name, rest, _ := strings.Cut(text, "=")
	modes, detail, _ := strings.Cut(rest, ":")
	r.Modes, err = indices(modes, len(m.Factors))
	if err != nil || len(r.Modes) == 0 {
		return r, fmt.Errorf("%w: the model's constraint %.40q names none of its modes", tensor.ErrOption, text)
	}
	var strength float64
	var list []int
	switch factor := m.Factors[r.Modes[0]]; name {
	case "l1":
		strength, err = strconv.ParseFloat(detail, 64)
		r.Constraint = public.L1(strength)
	case "smooth":
		strength, err = strconv.ParseFloat(detail, 64)
		r.Constraint = public.Smooth(strength)
	case "order":
		list, err = indices(detail, math.MaxInt)
		r.Constraint = public.Order(list)
	case "fixed":
		list, err = indices(detail, m.Rank())
		r.Constraint = public.Fixed[T]{Columns: onlyTerms(factor, list)}
	default:
		if r.Constraint = plain[name]; r.Constraint == nil {
			r.Constraint = public.Proximal{Name: fmt.Sprintf("%.40s", cmp.Or(detail, name))}
		}
	}
	if err != nil {
		return r, fmt.Errorf("%w: the model's constraint %.40q is malformed", tensor.ErrOption, text)
	}
	return r, nil
}

// onlyTerms returns a copy of a factor with NaN in the other terms' columns.
func onlyTerms[T num.Scalar](factor blas.Matrix[T], terms []int) blas.Matrix[T] {
	columns := blas.NewMatrix[T](factor.Rows, factor.Cols, nil)
	num.Fill(columns.Data, num.From[T](math.NaN()))
	for _, r := range terms {
		columns.Block(0, r, factor.Rows, 1).CopyFrom(factor.Block(0, r, factor.Rows, 1))
	}
	return columns
}

func commas(list []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(list), "[]"), " ", ",")
}

// indices undoes commas, for a list whose items are below a limit.
func indices(text string, limit int) (list []int, err error) {
	for field := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' }) {
		i, err := strconv.Atoi(field)
		if err != nil || i < 0 || i >= limit {
			return nil, strconv.ErrSyntax
		}
		list = append(list, i)
	}
	return list, nil
}
