package job

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Region is an index expression as NumPy reads it. Nil is the whole.
type Region []subscript

// subscript is what a region says of one mode: an integer, a slice whose parts may be nil, or an ellipsis.
type subscript struct {
	integer, ellipsis bool
	start, stop, step *int
}

// ParseRegion reads an expression such as 0:10,:,5.
func ParseRegion(text string) (r Region, err error) {
	for item := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(text), ","), ",") {
		s, err := parseSubscript(strings.TrimSpace(item))
		if err != nil {
			return nil, err
		}
		if s.ellipsis && slices.ContainsFunc(r, subscript.isEllipsis) {
			return nil, errors.New("only one ... is allowed")
		}
		r = append(r, s)
	}
	return r, nil
}

func (s subscript) isEllipsis() bool { return s.ellipsis }

func parseSubscript(item string) (subscript, error) {
	if item == "..." {
		return subscript{ellipsis: true}, nil
	}
	bad := fmt.Errorf("%q is not an integer, START:STOP or START:STOP:STEP", item)
	parts := strings.Split(item, ":")
	if item == "" || len(parts) > 3 {
		return subscript{}, bad
	}
	var numbers [3]*int
	for i, part := range parts {
		if strings.TrimSpace(part) == "" {
			continue
		}
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil {
			return subscript{}, bad
		}
		numbers[i] = &n
	}
	if numbers[2] != nil && *numbers[2] == 0 {
		return subscript{}, fmt.Errorf("the step of %q is 0", item)
	}
	return subscript{integer: len(parts) == 1, start: numbers[0], stop: numbers[1], step: numbers[2]}, nil
}

// resolve returns the indices of each mode of a shape, and the modes that no integer drops.
func (r Region) resolve(shape []int) (ranges []tensor.Range, kept []int, err error) {
	before, after := r, Region(nil)
	if at := slices.IndexFunc(r, subscript.isEllipsis); at >= 0 {
		before, after = r[:at], r[at+1:]
	}
	given := len(before) + len(after)
	if given > len(shape) {
		return nil, nil, fmt.Errorf("%w: Job.Region indexes %d modes, and the shape is %s", tensor.ErrShape, given, num.FormatShape(shape))
	}
	for k, s := range slices.Concat(before, make(Region, len(shape)-given), after) {
		n, indices := shape[k], s.indices(shape[k])
		switch {
		case s.integer && (*s.start < -n || *s.start >= n):
			return nil, nil, fmt.Errorf("%w: Job.Region has index %d in mode %d, whose size is %d", tensor.ErrShape, *s.start, k, n)
		case indices.Count == 0:
			return nil, nil, fmt.Errorf("%w: Job.Region leaves nothing of mode %d, whose size is %d", tensor.ErrShape, k, n)
		case !s.integer:
			kept = append(kept, k)
		}
		ranges = append(ranges, indices)
	}
	return ranges, kept, nil
}

// indices follows Python's slice.indices: a negative end counts from the last, and one that lies outside is clipped.
func (s subscript) indices(n int) tensor.Range {
	step, low, high := 1, 0, n
	if s.step != nil {
		step = max(-n-1, min(*s.step, n+1))
	}
	if step < 0 {
		low, high = -1, n-1
	}
	end := func(given *int, otherwise int) int {
		switch {
		case given == nil:
			return otherwise
		case *given < 0:
			return max(*given+n, low)
		}
		return min(*given, high)
	}
	switch {
	case s.integer:
		return tensor.Range{From: end(s.start, 0), Count: 1, Step: 1}
	case step > 0:
		from := end(s.start, low)
		return tensor.Range{From: from, Count: num.CeilDiv(max(end(s.stop, high)-from, 0), step), Step: step}
	}
	from := end(s.start, high)
	return tensor.Range{From: from, Count: num.CeilDiv(max(from-end(s.stop, low), 0), -step), Step: step}
}

// pickRange returns the items in a range, or nil for nil.
func pickRange[E any](items []E, r tensor.Range) (picked []E) {
	for i := 0; items != nil && i < r.Count; i++ {
		picked = append(picked, items[r.At(i)])
	}
	return picked
}
