package compress

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// pattern has a 1 where something was observed, and a size of 1 in the modes along which it was gathered.
type pattern struct {
	shape []int
	seen  []byte
}

// survey is what a pass shows of a tensor's gaps. Modes are in the order of storage.
type survey struct {
	norm            float64 // of the observed entries
	missing, masked int
	mask            pattern // of the gaps that are the same along some modes; it has no shape if there are none
	findings        []finding.Finding
}

// survey makes a pass. It refuses an Inf by its index, and a tensor with no entries.
func (p *passes[T]) survey(ctx context.Context) (s survey, err error) {
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	size, fibres := num.Product(p.shape), make([]pattern, len(p.shape))
	for k, n := range p.shape {
		if n > 1 && int64(size/n) <= cmp.Or(p.o.MaxMemory, defaultMemory)/int64(2*len(p.shape)) {
			fibres[k] = pattern{withSize(p.shape, k, 1), make([]byte, size/n)}
		}
	}
	var seen []byte
	err = p.each(ws, func(b box, x []T) error {
		seen = slices.Grow(seen[:0], len(x))[:len(x)]
		markObserved(seen, x)
		s.missing += bytes.Count(seen, []byte{0})
		b.eachRow(func(offset int, index []int) {
			for _, f := range fibres {
				f.addRow(index, seen[offset:][:b.shape[len(index)-1]])
			}
		})
		s.norm = math.Hypot(s.norm, kernels.Norm(x))
		if num.Finite(s.norm) {
			return nil
		}
		bad := screen.FirstNotFinite(x)
		if bad < 0 {
			return fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
		}
		index := num.Unravel(bad, b.shape)
		for k, i := range b.first {
			index[k] += i
		}
		return fmt.Errorf("%w: %v at index %v", tensor.ErrNotFinite, x[bad], slabs.Stored(p.src.ColumnMajor(), index))
	})
	if err != nil {
		return s, err
	}
	if s.missing == size {
		return s, fmt.Errorf("%w: every entry is missing", tensor.ErrNotFinite)
	}
	s.chooseMask(p.shape, fibres)
	s.warnOfEmptySlices(p.shape, fibres, p.src.ColumnMajor())
	return s, nil
}

func withSize(shape []int, mode, n int) []int {
	return slices.Replace(slices.Clone(shape), mode, mode+1, n)
}

// markObserved also replaces NaN entries with zeros.
func markObserved[T tensor.Scalar](seen []byte, x []T) {
	for i, v := range x {
		seen[i] = 1
		if num.IsNaN(v) {
			seen[i], x[i] = 0, 0
		}
	}
}

// row returns the flags of a run along the last mode, which are so many steps apart. Without a shape, all are set.
func (p pattern) row(index []int) (seen []byte, step int) {
	if p.shape == nil {
		return []byte{1}, 0
	}
	return p.seen[foldedOffset(index, p.shape):], min(p.shape[len(index)-1]-1, 1)
}

// addRow notes the observed entries of a run along the last mode.
func (p pattern) addRow(index []int, row []byte) {
	if p.shape == nil {
		return
	}
	dst := p.seen[foldedOffset(index, p.shape):]
	if p.shape[len(index)-1] == 1 {
		if bytes.IndexByte(row, 1) >= 0 {
			dst[0] = 1
		}
		return
	}
	for le := binary.LittleEndian; len(row) >= 8; dst, row = dst[8:], row[8:] {
		le.PutUint64(dst, le.Uint64(dst)|le.Uint64(row))
	}
	for i, flag := range row {
		dst[i] |= flag
	}
}

// chooseMask takes the empty fibres of the mode in which they cover most, unless scattered gaps would leave as many.
func (s *survey) chooseMask(shape []int, fibres []pattern) {
	size := num.Product(shape)
	for k, f := range fibres {
		empty := bytes.Count(f.seen, []byte{0})
		masked := empty * shape[k]
		byChance := float64(len(f.seen)) * math.Pow(float64(s.missing-masked)/float64(size-masked), float64(shape[k]))
		if masked > s.masked && float64(empty) > 3*byChance+30*math.Sqrt(byChance) {
			s.mask, s.masked = f, masked
		}
	}
	for k := range s.mask.shape {
		s.mask = s.mask.collapsed(k)
	}
}

// collapsed gives a mode the size 1, if the pattern is the same all along it.
func (p pattern) collapsed(mode int) pattern {
	run, smaller := num.Product(p.shape[mode+1:]), pattern{shape: withSize(p.shape, mode, 1)}
	for block := range slices.Chunk(p.seen, p.shape[mode]*run) {
		if !bytes.Equal(block[run:], block[:len(block)-run]) {
			return p
		}
		smaller.seen = append(smaller.seen, block[:run]...)
	}
	return smaller
}

// emptySlices lists the indices of a mode at which nothing was observed.
func (p pattern) emptySlices(mode int) (empty []int) {
	if p.shape == nil {
		return nil
	}
	n, run := p.shape[mode], num.Product(p.shape[mode+1:])
	for i := range n {
		at := i * run
		for at < len(p.seen) && bytes.IndexByte(p.seen[at:at+run], 1) < 0 {
			at += n * run
		}
		if at >= len(p.seen) {
			empty = append(empty, i)
		}
	}
	return empty
}

func (s *survey) warnOfEmptySlices(shape []int, fibres []pattern, columnMajor bool) {
	modes := slabs.Stored(columnMajor, num.Range(len(shape)))
	for k := range shape {
		along := slices.IndexFunc(fibres, func(f pattern) bool { return f.shape != nil && f.shape[k] > 1 })
		if along < 0 {
			continue
		}
		masked := s.mask.emptySlices(k)
		if empty := slices.DeleteFunc(fibres[along].emptySlices(k), func(i int) bool { return slices.Contains(masked, i) }); len(empty) > 0 {
			s.findings = append(s.findings, finding.New(finding.EmptySlices, "every entry is missing in %s of mode %d (counting from 0), so the model's entries there mean nothing", num.List("slice", empty), modes[k]).In(modes[k]))
		}
	}
}

// asMask returns the pattern's gaps in the caller's order of modes, or nil.
func (p pattern) asMask(columnMajor bool) *tensor.Mask {
	if p.shape == nil {
		return nil
	}
	m, last := &tensor.Mask{Shape: slabs.Stored(columnMajor, p.shape), Missing: make([]bool, len(p.seen))}, len(p.shape)-1
	box{make([]int, len(p.shape)), p.shape}.eachRow(func(offset int, index []int) {
		at, step := offset, 1
		if columnMajor {
			at, step = foldedOffset(slabs.Stored(true, index), m.Shape), len(p.seen)/p.shape[last]
		}
		for i, flag := range p.seen[offset:][:p.shape[last]] {
			m.Missing[at+i*step] = flag == 0
		}
	})
	return m
}
