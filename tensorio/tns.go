package tensorio

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/num"
)

// tnsReader reads the lines of a .tns file, and keeps the first error.
type tnsReader struct {
	source
	rest string
	line int
	err  error
}

// fields returns those of the next line that is neither blank nor a comment, or nil.
func (r *tnsReader) fields() []string {
	for r.err == nil && r.rest != "" {
		var line string
		line, r.rest, _ = strings.Cut(r.rest, "\n")
		r.line++
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" && line[0] != '%' {
			return strings.Fields(line)
		}
	}
	return nil
}

func (r *tnsReader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = malformed("line %d: %s", r.line, fmt.Sprintf(format, args...))
	}
}

// isTns reports whether a text starts as a Tensor Toolbox or a FROSTT file does.
func isTns(text string) bool {
	r := tnsReader{rest: text}
	first, second := r.fields(), r.fields()
	if len(first) == 1 && len(second) == 1 && !strings.ContainsAny(first[0], delimiters) { // a kind, then an order
		_, err := strconv.Atoi(second[0])
		return err == nil
	}
	if len(first) == 0 {
		return false
	}
	_, err := strconv.Atoi(first[0])
	return err == nil && !strings.ContainsAny(first[len(first)-1], ";|")
}

func (s source) tns(text string) (contents, error) {
	r := &tnsReader{source: s, rest: text}
	ahead := *r
	first := ahead.fields()
	var variables []variable
	if _, err := strconv.Atoi(first[0]); err == nil {
		variables = r.frostt(first)
	} else {
		variables = r.toolbox("")
	}
	if r.fields() != nil {
		r.fail("the file goes on after its last entry")
	}
	return contents{"tns", variables, nil}, r.err
}

// counts reads a line of n whole numbers.
func (r *tnsReader) counts(n int, what string) []int {
	fields := r.fields()
	if len(fields) != n {
		r.fail("%d numbers for %s, where %d belong", len(fields), what, n)
	}
	return r.whole(fields, n, what)
}

// whole parses the first n fields, and returns zeros after an error.
func (r *tnsReader) whole(fields []string, n int, what string) []int {
	numbers := make([]int, n)
	for i := 0; i < n && r.err == nil; i++ {
		var err error
		if numbers[i], err = strconv.Atoi(fields[i]); err != nil || numbers[i] < 0 {
			r.fail("%.40q in %s is not a whole number", fields[i], what)
			clear(numbers)
		}
	}
	return numbers
}

func (r *tnsReader) shape(order int) []int {
	if order < 1 || order > mostModes {
		r.fail("%d modes", order)
		return nil
	}
	return r.counts(order, "the sizes")
}

func (r *tnsReader) number(text string) float64 {
	v, ok := notation{decimal: '.'}.parse(text)
	if !ok {
		r.fail("%.40q is not a number", text)
	}
	return v
}

// entries reads the entries of a shape, on any number of lines.
func (r *tnsReader) entries(shape ...int) []float64 {
	n, ok := num.CheckedProduct(shape...)
	if !ok || n > len(r.rest) {
		r.fail("the file is cut off: it is too short for the entries of shape %v", shape)
	}
	if r.err != nil {
		return nil
	}
	if r.err = r.budget.take(8, n); r.err != nil {
		return nil
	}
	entries := make([]float64, 0, n)
	for len(entries) < n && r.err == nil {
		fields := r.fields()
		if fields == nil {
			r.fail("the file is cut off after %d of %d entries", len(entries), n)
		} else if len(entries)+len(fields) > n {
			r.fail("more than the %d entries of shape %v", n, shape)
		}
		for _, field := range fields {
			entries = append(entries, r.number(field))
		}
	}
	return entries
}

// toolbox reads a value of the Tensor Toolbox. One with a name is a factor.
func (r *tnsReader) toolbox(name string) []variable {
	kind := strings.ToLower(strings.Join(r.fields(), " "))
	if kinds := []string{"matrix", "tensor", "sptensor", "ktensor"}; !slices.Contains(kinds, kind) || name != "" && kind != "matrix" {
		r.fail("the kind is %.40q; a file holds one of %q, and a factor is a matrix", kind, kinds)
	}
	shape := r.shape(r.counts(1, "the number of modes")[0])
	switch {
	case r.err != nil:
		return nil
	case kind == "sptensor":
		return r.listed(shape, r.counts(1, "the number of entries")[0], len(shape))
	case kind != "ktensor":
		return []variable{held(r.budget, name, r.entries(shape...), shape, kind == "tensor")}
	}
	rank := r.counts(1, "the rank")
	variables := []variable{held(r.budget, "weights", r.entries(rank...), rank, false)}
	for k, n := range shape {
		factor := r.toolbox(factorName(k))
		if r.err == nil && !slices.Equal(factor[0].Shape, []int{n, rank[0]}) {
			r.fail("a factor of shape %v, for size %d and rank %d", factor[0].Shape, n, rank[0])
		}
		variables = append(variables, factor...)
	}
	return variables
}

// frostt reads a list of entries. A first line too short to be one gives the
// order and perhaps the count, and is followed by the sizes.
func (r *tnsReader) frostt(first []string) []variable {
	if len(first) > 2 {
		return r.listed(nil, -1, len(first)-1)
	}
	head := append(r.counts(len(first), "the number of modes"), -1)
	return r.listed(r.shape(head[0]), head[1], head[0])
}

// listed reads count lines of indices and a value, or all lines if count is
// negative. Other entries are zero. Without a shape, the highest indices give it.
func (r *tnsReader) listed(shape []int, count, order int) []variable {
	var indices, lines []int
	var values []float64
	if order > mostModes {
		r.fail("%d modes", order)
	}
	for r.err == nil && len(values) != count {
		fields := r.fields()
		switch {
		case fields == nil && count < 0:
			count = len(values)
		case fields == nil:
			r.fail("the file is cut off after %d of %d entries", len(values), count)
		case len(fields) != order+1:
			r.fail("%d numbers, where %d indices and a value belong", len(fields), order)
		default:
			indices, values = append(indices, r.whole(fields, order, "the indices")...), append(values, r.number(fields[order]))
			lines, r.err = append(lines, r.line), cmp.Or(r.err, r.budget.book(int64(16*(order+2)), func() string { return "the list of entries" }))
		}
	}
	if r.err != nil {
		return nil
	}
	base := 1
	if slices.Contains(indices, 0) {
		base = 0
		r.warn("an index is 0, so the indices were taken to count from 0")
	}
	if shape == nil {
		shape = make([]int, order)
		for i, index := range indices {
			shape[i%order] = max(shape[i%order], min(index, math.MaxInt-1)+1-base)
		}
	}
	if r.err = r.budget.take(9, shape...); r.err != nil {
		return nil
	}
	entries, seen := make([]float64, num.Product(shape)), make([]bool, num.Product(shape))
	for e, v := range values {
		offset, index := 0, indices[e*order:][:order]
		for k, n := range shape {
			if offset = offset*n + index[k] - base; index[k]-base >= n {
				r.err = malformed("line %d: the index %v, counting from %d, is outside the shape %v", lines[e], index, base, shape)
				return nil
			}
		}
		if seen[offset] {
			r.err = malformed("line %d: the index %v is a duplicate", lines[e], index)
			return nil
		}
		entries[offset], seen[offset] = v, true
	}
	return []variable{held(r.budget, "", entries, shape, false)}
}
