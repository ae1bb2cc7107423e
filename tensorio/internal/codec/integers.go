package codec

import (
	"bufio"
	"encoding/binary"
	"io"
	"math/bits"
	"strconv"
)

// A float64 holds every integer up to 2⁵³, and only some beyond. An axis with
// one that it would round, such as a long ID, has exact labels and no values.

// MostExact is the integer up to which a float64 holds them all.
const MostExact = 1 << 53

// IsLongInteger reports whether the entries are integers that a float64 may round.
func (e Element) IsLongInteger() bool {
	return e.Size == 8 && !e.Complex && (e.Kind == 'i' || e.Kind == 'u')
}

// ExactLabels is [Variable.Text] for a vector of n long integers, which open reads from the first on.
// It returns their decimal texts if a float64 would round one, and otherwise nil.
func (e Element) ExactLabels(b *Budget, n int, open func(use func(io.Reader) error) error) (labels []string, err error) {
	each := func(visit func(sign string, size uint64)) error {
		return open(func(r io.Reader) error { return e.eachInteger(r, n, visit) })
	}
	rounded := false
	err = each(func(_ string, size uint64) { rounded = rounded || size>>bits.TrailingZeros64(size) > MostExact })
	if err != nil || !rounded {
		return nil, err
	}
	const labelBytes = 16 + 24
	if err := b.Take(labelBytes, n); err != nil {
		return nil, err
	}
	labels = make([]string, 0, n)
	err = each(func(sign string, size uint64) { labels = append(labels, sign+strconv.FormatUint(size, 10)) })
	return labels, err
}

func (e Element) eachInteger(r io.Reader, n int, visit func(sign string, size uint64)) error {
	buffered, raw := bufio.NewReader(r), make([]byte, 8)
	for range n {
		if _, err := io.ReadFull(buffered, raw); err != nil {
			return CutOff(err)
		}
		stored := binary.LittleEndian.Uint64(raw)
		if e.BigEndian {
			stored = bits.ReverseBytes64(stored)
		}
		if e.Kind == 'i' && int64(stored) < 0 {
			visit("-", -stored)
		} else {
			visit("", stored)
		}
	}
	return nil
}
