package constraint

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

func (c *Columnwise[T]) setOrder(rows []int, size int) error {
	if !slices.Equal(slices.Sorted(slices.Values(rows)), num.Range(size)) {
		return fmt.Errorf("has %d rows, and their order must list each of them once", size)
	}
	if c.order != nil && !slices.Equal(c.order, rows) {
		return errors.New("has two orders")
	}
	c.order = rows
	return nil
}

// sorted returns a column with its entries in the mode's order: itself if it has them so, and otherwise a copy.
func (c *Columnwise[T]) sorted(ws *work.Space, x []T) []T {
	if c.order == nil || x == nil {
		return x
	}
	y := work.Slice[T](ws, len(x))
	for place, row := range c.order {
		y[place] = x[row]
	}
	return y
}

// unsort copies what sorted returned back to the column.
func (c *Columnwise[T]) unsort(x, sorted []T) {
	for place, row := range c.order {
		x[row] = sorted[place]
	}
}
