package store

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// section is a parsed directory. Its cells are its tiles.
type section struct {
	grid
	key      cacheKey
	exponent int
	longest  int     // of its tiles' bytes
	offsets  []int64 // of each tile, and of the end of the last
}

func (v *Var) section(e *extent, number int) (*section, error) {
	key := cacheKey{e, number, -1}
	s, err := v.reader.cache.get(key, func() (any, int64, error) {
		s, err := v.readSection(key)
		if err != nil {
			return nil, 0, v.at(err, "the directory of the tiles", e.cell(number))
		}
		return s, int64(8*len(s.offsets) + 512), nil
	})
	if err != nil {
		return nil, err
	}
	return s.(*section), nil
}

// at names the part of the variable that an error concerns.
func (v *Var) at(err error, what string, b Box) error {
	b = b.stored(v.v.ColumnMajor)
	return named(v.v.Name, in(err, "%s from %v, of size %v", what, b.From, b.Size))
}

func (v *Var) readSection(key cacheKey) (*section, error) {
	const mostExponent = 1100
	f, at, box := v.reader.input, key.extent.offset, key.extent.cell(key.section)
	if key.extent.cells() > 1 {
		entry := make([]byte, offsetBytes)
		if err := f.read(entry, at+int64(key.section)*offsetBytes); err != nil {
			return nil, err
		}
		at = offsetIn(entry)
	}
	c := cursor{room: v.reader.settings.allowance()}
	if c.b, at, c.err = f.block(placeOf(ofDirectory, v.v.number, box.From), at, c.room); c.err != nil {
		return nil, c.err
	}
	zigzag, side := c.int(0, 2*mostExponent, "its exponent"), make([]int, len(box.Size))
	for k, n := range box.Size {
		side[k] = c.int(1, n, "its shape of a tile")
	}
	s := &section{grid: regularGrid(box, side), key: key, exponent: zigzag>>1 ^ -(zigzag & 1)}
	if !c.require(s.largest() <= tile.MaxEntries && s.cells() <= len(c.b), "its shape of a tile") || !c.afford(s.cells(), 8) {
		return nil, c.err
	}
	s.offsets = append(make([]int64, 0, s.cells()+1), at)
	for range s.cells() {
		length := c.int(0, tile.MaxBytes(s.largest()), "a tile's length")
		at, s.longest = at+int64(length+checkBytes), max(s.longest, length)
		s.offsets = append(s.offsets, at)
	}
	c.require(len(c.b) == 0 && at <= f.end, "its length")
	return s, c.err
}

// piece is the entries of some ranges that lie in one tile.
type piece struct {
	*section
	number int
	ranges []tensor.Range // all of them, with positive steps
}

// bounds returns the tile's box, the box within the tile that holds the piece,
// and the piece's box among the entries of its ranges.
func (p piece) bounds() (tile, within, among Box) {
	tile = p.cell(p.number)
	within, among = tile.clone(), tile.clone()
	for k, r := range p.ranges {
		part := clip(r, tile.From[k], tile.end(k))
		within.From[k], within.Size[k] = part.From-tile.From[k], (part.Count-1)*r.Step+1
		among.From[k], among.Size[k] = (part.From-r.From)/r.Step, part.Count
	}
	return tile, within, among
}

// eachPiece visits the tiles that hold entries of some ranges, none of them empty.
func (v *Var) eachPiece(ranges []tensor.Range, visit func(piece) error) error {
	return v.v.eachSection(ranges, func(e *extent, number int) error {
		s, err := v.section(e, number)
		if err != nil {
			return err
		}
		return s.each(ranges, func(number int) error { return visit(piece{s, number, ranges}) })
	})
}

// decoder is a worker's memory, for the type of a variable. Unless cached is set, tiles pass by the cache.
type decoder interface {
	// expand writes a piece to its place in dst, which is a view of all entries of its ranges.
	expand(v *Var, p piece, cached bool, dst any) error
	// sum is tile.Decoder.Sum for a piece with steps of 1. It leaves the section's exponent to the caller.
	sum(v *Var, p piece, cached bool, sums, counts []float64, along []bool) error
}

type decoderOf[F Float] struct {
	tile.Decoder[F]
	coded   []byte
	spare   *tile.Tile[F]
	scratch buffer
}

func (v *Var) decoders() *sync.Pool {
	if v.v.single {
		return &v.reader.singles
	}
	return &v.reader.doubles
}

// decoderMemory is for a section's largest tile.
func (v *Var) decoderMemory(s *section) int64 {
	need := int64(s.longest) + int64(s.largest())*entryBytes(v.v.single)
	if v.v.single {
		return need + tile.DecoderMemory[float32](s.side, s.longest)
	}
	return need + tile.DecoderMemory[float64](s.side, s.longest)
}

func (d *decoderOf[F]) open(v *Var, p piece, box Box, cached bool) (t *tile.Tile[F], err error) {
	if !cached {
		d.spare, err = d.parse(v, p, box, d.spare)
		return d.spare, err
	}
	item, err := v.reader.cache.get(cacheKey{p.key.extent, p.key.section, p.number}, func() (any, int64, error) {
		t, err := d.parse(v, p, box, nil)
		if err != nil {
			return nil, 0, err
		}
		return t, t.Bytes(), nil
	})
	t, _ = item.(*tile.Tile[F])
	return t, err
}

func (d *decoderOf[F]) parse(v *Var, p piece, box Box, reuse *tile.Tile[F]) (*tile.Tile[F], error) {
	at, n := p.offsets[p.number], int(p.offsets[p.number+1]-p.offsets[p.number])
	d.coded = slices.Grow(d.coded[:0], n)[:n]
	var coded []byte
	err := v.reader.input.read(d.coded, at)
	if err == nil {
		coded, err = placeOf(ofTile, v.v.number, box.From).verify(d.coded)
	}
	if err != nil {
		return nil, v.at(err, "the tile", box)
	}
	t, err := d.Parse(coded, box.Size, reuse)
	if err != nil {
		return nil, v.at(damaged("%v", err), "the tile", box)
	}
	return t, nil
}

func (d *decoderOf[F]) expand(v *Var, p piece, cached bool, dst any) error {
	box, within, among := p.bounds()
	t, err := d.open(v, p, box, cached)
	if err != nil {
		return err
	}
	if single, ok := dst.(view[float32]); ok {
		expandTo(d, single, t, p, within, among)
	} else {
		expandTo(d, dst.(view[float64]), t, p, within, among)
	}
	return nil
}

func expandTo[F, D Float](d *decoderOf[F], dst view[D], t *tile.Tile[F], p piece, within, among Box) {
	for k, i := range among.From {
		dst.at += i * dst.strides[k]
	}
	x, direct := any(dst.x).([]F)
	if direct && p.exponent == 0 && slices.Equal(within.Size, among.Size) && dst.strides[len(dst.strides)-1] == 1 && slices.IsSortedFunc(dst.strides, descending) {
		d.Box(x[dst.at:], dst.strides, t, within.From, within.Size)
		return
	}
	src := view[F]{take[F](&d.scratch, within.entries()), 0, tile.Strides(within.Size)}
	d.Box(src.x, src.strides, t, within.From, within.Size)
	if p.exponent != 0 {
		rescale(src.x, src.x, p.exponent)
	}
	for k, r := range p.ranges {
		src.strides[k] *= r.Step
	}
	copyBox(dst, src, among.Size)
}

func descending(a, b int) int { return b - a }

func (d *decoderOf[F]) sum(v *Var, p piece, cached bool, sums, counts []float64, along []bool) error {
	box, within, _ := p.bounds()
	t, err := d.open(v, p, box, cached)
	if err != nil {
		return err
	}
	d.Sum(sums, counts, t, within.From, within.Size, along)
	return nil
}

// crew is the decoders of one call. It has fewer workers once it meets tiles that are too large for all.
type crew struct {
	*queue
	v        *Var
	memory   int64
	decoders []decoder
}

// crew takes what the cache, and so many bytes of the call's own, leave of the memory. It must be closed.
func (v *Var) crew(ctx context.Context, threads, window int, own int64) *crew {
	s := &v.reader.settings
	return &crew{queue: newQueue(ctx, threads, window), v: v, memory: s.MaxMemory - s.Cache - own, decoders: make([]decoder, threads)}
}

// admit makes room for a piece's tile, and for so many more bytes for each worker.
func (c *crew) admit(p piece, more int64) error {
	need := c.v.decoderMemory(p.section) + more
	if need > c.memory {
		return c.v.at(fmt.Errorf("%w: decoding it needs %s with the reader's buffers, and the limit is %s (Options.MaxMemory)", tensor.ErrMemory,
			num.FormatBytes(3*need), num.FormatBytes(c.v.reader.settings.MaxMemory)), "the tile", p.cell(p.number))
	}
	if workers := int(c.memory / need); workers < c.workers {
		if err := c.shrink(workers); err != nil {
			return err
		}
		clear(c.decoders[workers:])
	}
	return nil
}

func (c *crew) add(p piece, do func(decoder) error, then func() error) error {
	if err := c.admit(p, 0); err != nil {
		return err
	}
	return c.queue.add(func(worker int) error {
		if c.decoders[worker] == nil {
			c.decoders[worker] = c.v.decoders().Get().(decoder)
		}
		return do(c.decoders[worker])
	}, then)
}

func (c *crew) close() {
	c.queue.close()
	for _, d := range c.decoders {
		if d != nil {
			c.v.decoders().Put(d)
		}
	}
}
