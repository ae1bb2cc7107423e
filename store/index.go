package store

import (
	"math"
	"slices"
	"strconv"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/tile"
)

// The flags of a variable's head. Bits 0 to 3 say which targets follow.
const (
	flagSingle = 16 << iota
	flagColumnMajor
	flagTexts
	flagAxes
	flagPacking
	allFlags = 2*flagPacking - 1
)

// index is the variables of a store, and the chain of blocks that lists their extents. Each commit
// adds a block, which takes over the extents of those before it that are not twice as long. So
// the chain is short, and an extent is written again only a logarithmic number of times.
type index struct {
	variables []*variable
	chain     []indexBlock
	fresh     []byte // the extents since the last commit
}

type indexBlock struct {
	offset  int64
	extents []byte
}

const longestChain = 8 * offsetBytes

func (x *index) find(name string) *variable {
	for _, v := range x.variables {
		if v.Name == name {
			return v
		}
	}
	return nil
}

// add records an extent, and its variable if that is new.
func (x *index) add(v *variable, e *extent, axes []Axis) {
	if v.isEmpty() {
		e.mode, x.variables = 0, append(x.variables, v)
	}
	b := appendInts(x.fresh, v.number*MaxOrder+e.mode)
	for k, n := range e.Size {
		if v.introduces(e.mode, k) {
			if b = appendInts(b, n); v.Axes != nil {
				b = appendCoordinates(b, axes[k])
			}
		}
	}
	x.fresh = appendInts(appendInts(b, e.counts...), int(e.offset))
	v.grow(e, axes)
}

// commit returns the block and the trailer that end the store, if they are written at an offset.
func (x *index) commit(at int64) []byte {
	extents, previous := x.fresh, 0
	for n := len(x.chain); n > 0; n-- {
		last := x.chain[n-1]
		if len(last.extents) >= 2*max(len(extents), 1) {
			previous = int(last.offset)
			break
		}
		extents, x.chain = slices.Concat(last.extents, extents), x.chain[:n-1]
	}
	x.chain, x.fresh = append(x.chain, indexBlock{at, extents}), nil
	var heads []byte
	for _, v := range x.variables {
		heads = v.appendHead(heads)
	}
	payload := slices.Concat(appendInts(nil, previous, len(heads)), heads, extents)
	return withTrailer(block(placeOf(ofIndex, 0, nil), payload))
}

func (t *Target) fields() []*float64 { return []*float64{&t.Tol, &t.RMSE, &t.PSNR, &t.AbsError} }

func flagIf(set bool, flag int) int {
	if set {
		return flag
	}
	return 0
}

func (v *variable) appendHead(b []byte) []byte {
	flags := flagIf(v.single, flagSingle) | flagIf(v.ColumnMajor, flagColumnMajor) | flagIf(v.Name+v.Units+v.Calendar != "", flagTexts) |
		flagIf(v.Axes != nil, flagAxes) | flagIf(v.Packing != Packing{}, flagPacking)
	var targets []string
	for i, t := range v.Target.fields() {
		if *t != 0 {
			flags, targets = flags|1<<i, append(targets, strconv.FormatFloat(*t, 'g', -1, 64))
		}
	}
	b = appendTexts(appendInts(b, flags, typeCode(v.Type)*MaxOrder+len(v.shape)-1), targets...)
	if flags&flagTexts != 0 {
		b = appendTexts(b, v.Name, v.Units, v.Calendar)
	}
	for _, a := range v.Axes {
		b = appendTexts(b, a.Name, a.Units, a.Calendar)
	}
	if p := v.Packing; flags&flagPacking != 0 {
		b = appendNumbers(appendInts(b, flagIf(p.Single, 1)|flagIf(p.HasFill, 2)), p.Scale, p.Offset, p.Fill)
	}
	s := v.stats.shortened()
	return appendNumbers(appendInts(b, num.Product(v.shape)-s.count, int(v.bytes)), s.min, s.max, s.mean, s.deviation, s.rmse, s.largest)
}

// head reads a variable, whose count is that of its missing entries until it has its shape.
func (c *cursor) head(number int) *variable {
	flags, kind := c.int(0, allFlags, "a variable's flags"), c.int(0, len(numberTypes)*MaxOrder-1, "a variable's type")
	v := &variable{number: number, single: flags&flagSingle != 0}
	v.Type, v.ColumnMajor = numberTypes[kind/MaxOrder].name, flags&flagColumnMajor != 0
	v.setOrder(kind%MaxOrder + 1)
	for i, t := range v.Target.fields() {
		if flags&(1<<i) != 0 {
			*t, _ = strconv.ParseFloat(c.text(), 64)
			c.require(*t != 0, "a target")
		}
	}
	c.require(v.Target.check() == nil, "a target")
	if flags&flagTexts != 0 {
		v.Name, v.Units, v.Calendar = c.text(), c.text(), c.text()
	}
	for k := 0; flags&flagAxes != 0 && k < len(v.shape); k++ {
		v.Axes = append(v.Axes, Axis{Name: c.text(), Units: c.text(), Calendar: c.text()})
	}
	if flags&flagPacking != 0 {
		set := c.int(0, 3, "a packing")
		v.Packing = Packing{Scale: c.number(), Offset: c.number(), Fill: c.number(), Single: set&1 != 0, HasFill: set&2 != 0}
	}
	s := &v.stats
	s.count, v.bytes = c.int(0, mostEntries, "a count"), int64(c.int(0, mostBytes, "a count"))
	for _, figure := range []*float64{&s.min, &s.max, &s.mean, &s.deviation, &s.rmse, &s.largest} {
		*figure = c.number()
		c.require(!math.IsNaN(*figure), "a figure")
	}
	return v
}

// extent reads an extent that ends before an offset, adds it to its variable, and returns the number of its sections.
func (c *cursor) extent(variables []*variable, before int64) int {
	const extentMemory = 640
	code := c.int(0, len(variables)*MaxOrder-1, "an extent's variable")
	if !c.afford(1, extentMemory) {
		return 0
	}
	v, mode := variables[code/MaxOrder], code%MaxOrder
	if !c.require(mode == 0 || mode < len(v.shape) && !v.isEmpty(), "an extent's mode") {
		return 0
	}
	size, counts, axes := slices.Clone(v.shape), make([]int, len(v.shape)), make([]Axis, len(v.Axes))
	for k := range size {
		if v.introduces(mode, k) {
			if size[k] = c.int(1, mostEntries, "a size"); v.Axes != nil {
				axes[k] = c.coordinates(size[k])
			}
		}
	}
	for k, n := range size {
		counts[k] = c.int(1, n, "a number of sections")
	}
	b, fits := v.next(mode, size)
	e := &extent{evenGrid(b, counts), mode, int64(c.int(headerBytes, int(before), "an offset"))}
	if !c.require(fits && e.largest() <= tile.MaxSection && int64(e.cells())*offsetBytes <= before-e.offset, "an extent's size") {
		return 0
	}
	v.grow(e, axes)
	return e.cells()
}

// readIndex reads the chain that ends the store.
func readIndex(f input, room *allowance) (*index, error) {
	x, heads := new(index), []byte(nil)
	at, trailer, err := f.lastBlock()
	for ; err == nil && at != 0; trailer = 0 {
		payload, end, err := f.block(placeOf(ofIndex, 0, nil), at, room)
		if err != nil {
			return nil, err
		}
		c := cursor{b: payload, room: room}
		previous, own := c.int(0, int(at)-1, "an offset"), c.bytes()
		if !c.require((trailer == 0 || end == trailer) && len(x.chain) < longestChain, "its chain") {
			return nil, c.err
		}
		if trailer != 0 {
			heads = own
		}
		x.chain, at = append(x.chain, indexBlock{at, c.b}), int64(previous)
	}
	if err != nil {
		return nil, err
	}
	slices.Reverse(x.chain)
	return x, x.parse(heads, room)
}

func (x *index) parse(heads []byte, room *allowance) error {
	const variableMemory = 4 << 10
	c, names := cursor{b: heads, room: room}, map[string]bool{}
	for len(c.b) > 0 && c.afford(1, variableMemory) {
		v := c.head(len(x.variables))
		c.require(!names[v.Name], "a name that two variables have")
		x.variables, names[v.Name] = append(x.variables, v), true
	}
	sections := int64(0)
	for _, b := range x.chain {
		if c.err == nil {
			c.b = b.extents
		}
		for len(c.b) > 0 {
			sections += int64(c.extent(x.variables, b.offset))
			c.require(sections*offsetBytes <= b.offset, "the number of sections") // so that listing them takes no longer than reading the file
		}
	}
	for _, v := range x.variables {
		v.stats.count = num.Product(v.shape) - v.stats.count
		c.require(!v.isEmpty() && v.stats.count >= 0, "a variable's shape")
		c.require(checkAxes(v.Axes, v.Shape) == nil, "an axis")
	}
	return c.err
}
