package store

import "context"

// Tiles counts the variable's tiles. It reads each section's table, and no tile.
func (v *Var) Tiles(ctx context.Context) (n int, err error) {
	err = v.v.eachSection(wholeBox(v.v.shape).ranges(), func(e *extent, number int) error {
		s, err := v.section(e, number)
		if err != nil {
			return err
		}
		n += s.cells()
		return ctx.Err()
	})
	return n, err
}
