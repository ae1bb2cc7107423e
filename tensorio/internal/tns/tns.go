package tns

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// tnsReader reads the lines of a .tns file, and keeps the first error.
type tnsReader struct {
	codec.Source
	rest string
	line int
	err  error
}

// next returns the content of the next line that is neither blank nor a comment, or nothing.
func (r *tnsReader) next() string {
	for r.err == nil && r.rest != "" {
		var line string
		line, r.rest, _ = strings.Cut(r.rest, "\n")
		r.line++
		if content := contentOf(line); content != "" {
			return content
		}
	}
	return ""
}

// contentOf returns a line without its comment and outer blanks.
func contentOf(line string) string {
	if strings.HasPrefix(line, "%") {
		return ""
	}
	line, _, _ = strings.Cut(line, "#")
	return strings.TrimSpace(line)
}

// fieldsOf counts the fields of a line, and returns as many as an entry of a list can have.
func fieldsOf(content string) (first []string, count int) {
	for field := range strings.FieldsSeq(content) {
		if count <= codec.MaxModes {
			first = append(first, field)
		}
		count++
	}
	return first, count
}

func (r *tnsReader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = lineError(r.line, format, args...)
	}
}

// Recognise reports whether a text starts as a Tensor Toolbox or a FROSTT file does.
func Recognise(text string) bool {
	r := tnsReader{rest: text}
	line := r.next()
	first, _ := fieldsOf(line)
	second, _ := fieldsOf(r.next())
	if len(first) == 1 && len(second) == 1 && !strings.ContainsAny(first[0], plaintext.Delimiters) { // a kind, then an order
		_, err := strconv.Atoi(second[0])
		return err == nil
	}
	if len(first) == 0 {
		return false
	}
	_, err := strconv.Atoi(first[0])
	return err == nil && !strings.ContainsAny(line[strings.LastIndexFunc(line, unicode.IsSpace)+1:], ";|")
}

func readTns(s codec.Source, text string) (codec.Contents, error) {
	r := &tnsReader{Source: s, rest: text}
	if h, ok := r.listHeader(); ok {
		return r.list(h)
	}
	variables := r.toolbox("")
	if r.next() != "" {
		r.fail("the file goes on after its last entry")
	}
	return codec.Contents{Format: "tns", Variables: variables, Axes: nil}, r.err
}

// counts reads a line of n whole numbers.
func (r *tnsReader) counts(n int, what string) []int {
	fields, count := fieldsOf(r.next())
	if count != n {
		r.fail("%d numbers for %s, where %d belong", count, what, n)
	}
	return r.whole(fields, n, what)
}

// whole parses the first n fields, and returns zeros after an error.
func (r *tnsReader) whole(fields []string, n int, what string) []int {
	numbers := make([]int, n)
	for i := 0; i < n && r.err == nil; i++ {
		var err error
		numbers[i], err = strconv.Atoi(fields[i])
		if err != nil || numbers[i] < 0 {
			r.fail("%.40q in %s is not a whole number", fields[i], what)
			clear(numbers)
		}
	}
	return numbers
}

func (r *tnsReader) shape(order int) []int {
	if order < 1 || order > codec.MaxModes {
		r.fail("%d modes, and from 1 to %d are read", order, codec.MaxModes)
		return nil
	}
	return r.counts(order, "the sizes")
}

func (r *tnsReader) number(text string) float64 {
	v, ok := plaintext.Notation{Decimal: '.'}.Parse(text)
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
	r.err = r.Budget.Take(8, n)
	if r.err != nil {
		return nil
	}
	entries := make([]float64, 0, n)
	for len(entries) < n && r.err == nil {
		line := r.next()
		if line == "" {
			r.fail("the file is cut off after %d of %d entries", len(entries), n)
		}
		for field := range strings.FieldsSeq(line) {
			if len(entries) == n {
				r.fail("more than the %d entries of shape %v", n, shape)
			}
			if r.err = cmp.Or(r.err, r.Budget.Ended()); r.err != nil {
				return nil
			}
			entries = append(entries, r.number(field))
		}
	}
	return entries
}

// toolbox reads a value of the Tensor Toolbox. One with a name is a factor.
func (r *tnsReader) toolbox(name string) []codec.Variable {
	kind := strings.ToLower(r.next())
	if kinds := []string{"matrix", "tensor", "sptensor", "ktensor"}; !slices.Contains(kinds, kind) || name != "" && kind != "matrix" {
		r.fail("the kind is %.40q; a file holds one of %q, and a factor is a matrix", kind, kinds)
	}
	shape := r.shape(r.counts(1, "the number of modes")[0])
	switch {
	case r.err != nil:
		return nil
	case kind == "matrix" && name == "":
		return r.matrix(shape)
	case kind != "ktensor":
		return []codec.Variable{codec.InMemory(r.Budget, name, r.entries(shape...), shape, kind == "tensor")}
	}
	rank := r.counts(1, "the rank")
	variables := []codec.Variable{codec.InMemory(r.Budget, "weights", r.entries(rank...), rank, false)}
	for k, n := range shape {
		factor := r.toolbox(modelfile.FactorName(k))
		if r.err == nil && !slices.Equal(factor[0].Shape, []int{n, rank[0]}) {
			r.fail("a factor of shape %v, for size %d and rank %d", factor[0].Shape, n, rank[0])
		}
		variables = append(variables, factor...)
	}
	return variables
}

// matrix reads a matrix that is no factor. With an entry on each line, MATLAB
// lists it by columns and pyttb by rows, and the file does not say which.
func (r *tnsReader) matrix(shape []int) []codec.Variable {
	ahead := *r
	_, perLine := fieldsOf(ahead.next())
	switch inRows := perLine > 1 && perLine == shape[len(shape)-1]; {
	case codec.LongModes(shape) < 2:
	case !inRows && !r.ColumnMajor:
		r.Warn(finding.AmbiguousInput, "the order of a .tns matrix is ambiguous: it was read by rows, as pyttb writes it; if MATLAB wrote it, give Options.ColumnMajor")
	case inRows && r.ColumnMajor:
		r.Warn(finding.AmbiguousInput, "the matrix was read by columns (Options.ColumnMajor), though its lines are as long as its rows")
	}
	return []codec.Variable{codec.InMemory(r.Budget, "", r.entries(shape...), shape, r.ColumnMajor)}
}

// HasExtension reports whether the file's name says that it is no plain matrix.
func HasExtension(s codec.Source) bool {
	return strings.HasSuffix(strings.TrimSuffix(strings.ToLower(s.Path), ".gz"), ".tns")
}

// listHeader reads the lines above a list of entries, or reports false for another
// kind of value. In FROSTT, a first line too short to be an entry gives the order
// and perhaps the count, and is followed by the sizes.
func (r *tnsReader) listHeader() (h listHeader, ok bool) {
	ahead := *r
	first, count := fieldsOf(ahead.next())
	_, notNumber := strconv.Atoi(first[0])
	switch {
	case len(first) == 1 && strings.EqualFold(first[0], "sptensor"):
		r.next()
		h.shape = r.shape(r.counts(1, "the number of modes")[0])
		h.order, h.count = len(h.shape), r.counts(1, "the number of entries")[0]
	case notNumber != nil:
		return h, false
	case len(first) <= 2:
		head := append(r.counts(len(first), "the number of modes"), -1)
		h = listHeader{head[0], r.shape(head[0]), head[1]}
	case count-1 > codec.MaxModes:
		r.err = lineError(ahead.line, "%d modes, and at most %d are read", count-1, codec.MaxModes)
	default:
		h = listHeader{order: len(first) - 1, count: -1}
	}
	return h, true
}

// list reads the entries of a decoded text.
func (r *tnsReader) list(h listHeader) (codec.Contents, error) {
	if r.err != nil {
		return codec.Contents{}, r.err
	}
	p, err := newListParser(r.Source, h, r.line, strings.Count(r.rest, "\n")+1)
	if err == nil {
		err = p.parse([]byte(r.rest))
	}
	if err != nil {
		return codec.Contents{}, err
	}
	return p.finish()
}
