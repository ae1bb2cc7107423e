package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/tensor"
)

// together runs a job on all processes of the builder's group, so that all end if one fails.
func (b *builder) together(ctx context.Context, job func(ctx context.Context) error) error {
	g := b.group
	if g == nil {
		return job(ctx)
	}
	defer func() { b.group = g }()
	return team.Run(ctx, g, func(ctx context.Context, t *team.Team) error {
		b.group = t
		return job(ctx)
	})
}

func (b *builder) rank() int {
	if b.group == nil {
		return 0
	}
	return b.group.Rank()
}

func (b *builder) processes() int {
	if b.group == nil {
		return 1
	}
	return b.group.Size()
}

// meet returns when all processes have come so far.
func (b *builder) meet() error {
	if b.group == nil {
		return nil
	}
	return b.group.AllReduce(make([]float64, 1))
}

// putOnce writes what all processes know.
func (b *builder) putOnce(at int64, data []byte) error {
	if b.rank() != 0 {
		return nil
	}
	return b.out.put(at, data)
}

// deal gives each section to a process, and sets the rounds.
func (c *coding[F]) deal() error {
	c.own, c.batch = make([][]int, c.processes()), max(2, c.workers)
	if err := c.agree(); err != nil {
		return err
	}
	for number := range c.cells() {
		owner := number % len(c.own)
		if c.parts != nil {
			box, most := c.cell(number), 0
			for p, part := range c.parts {
				if n := box.meet(part).entries(); n > most || n == most && len(c.own[p]) < len(c.own[owner]) {
					owner, most = p, n
				}
			}
		}
		c.own[owner] = append(c.own[owner], number)
	}
	if c.parts != nil || c.longest() <= c.batch {
		c.held = make([][]F, c.batch)
	} else if c.group == nil {
		c.batch = c.longest()
	}
	return nil
}

// agree checks that all processes have the same extent in mind, and learns their parts and the batch that all can hold.
func (c *coding[F]) agree() error {
	if c.group == nil {
		if c.feed.part {
			return checkParts([]Box{c.feed.held}, c.Box)
		}
		return nil
	}
	v := c.v
	err := team.RequireSame(c.group, tensor.ErrOption, "arrays",
		fmt.Sprintf("the variable %q of %s", v.Name, v.Type), fmt.Sprintf("the target %+v", v.Target),
		fmt.Sprintf("the shape %v", stored(v.ColumnMajor, c.Size)), fmt.Sprintf("its start at %v", stored(v.ColumnMajor, c.From)),
		fmt.Sprintf("column-major %v", v.ColumnMajor), fmt.Sprintf("single precision %v", v.single), fmt.Sprintf("a part %v", c.feed.part),
		fmt.Sprintf("%v sections within its Options.MaxMemory", c.counts), fmt.Sprintf("a store of %d bytes", c.end))
	if err != nil {
		return err
	}
	own := slices.Concat([]int{c.batch}, c.feed.held.From, c.feed.held.Size)
	all := make([]float64, len(own)*c.processes())
	for i, n := range own {
		all[c.rank()*len(own)+i] = float64(n)
	}
	if err := c.group.AllReduce(all); err != nil {
		return err
	}
	for words := range slices.Chunk(all, len(own)) {
		part := wholeBox(c.Size)
		for k := range part.From {
			part.From[k], part.Size[k] = int(words[1+k]), int(words[1+len(part.From)+k])
		}
		if c.batch = min(c.batch, int(words[0])); c.feed.part {
			c.parts = append(c.parts, part)
		}
	}
	if c.parts == nil {
		return nil
	}
	return checkParts(c.parts, c.Box)
}

func checkParts(parts []Box, whole Box) error {
	sum := 0
	for p, part := range parts {
		for q, other := range parts[:p] {
			if part.meet(other).entries() > 0 {
				return fmt.Errorf("%w: the parts of processes %d and %d overlap", tensor.ErrShape, q, p)
			}
		}
		sum += part.entries()
	}
	if sum != whole.entries() {
		return fmt.Errorf("%w: the processes' parts have %d of the array's %d entries", tensor.ErrShape, sum, whole.entries())
	}
	return nil
}

// longest is the most sections that a process has.
func (c *coding[F]) longest() (n int) {
	for _, sections := range c.own {
		n = max(n, len(sections))
	}
	return n
}

// round returns a process's batch of sections, from its first on.
func (c *coding[F]) round(process, first int) []int {
	sections := c.own[process]
	return sections[min(first, len(sections)):min(first+c.batch, len(sections))]
}

// gather puts together those sections of a round that lie in several parts. The others are loaded as usual.
func (c *coding[F]) gather(ctx context.Context, first int) error {
	clear(c.held)
	for owner := range c.own {
		for position, number := range c.round(owner, first) {
			box := c.cell(number)
			if box.meet(c.parts[owner]).entries() == box.entries() {
				continue
			}
			if owner == c.rank() {
				c.held[position] = take[F](&c.buffers[position], box.entries())
			}
			for holder, part := range c.parts {
				shared := box.meet(part)
				if shared.entries() == 0 {
					continue
				}
				x, err := c.send(ctx, shared, holder, owner)
				if err != nil {
					return err
				}
				if owner == c.rank() {
					copyBox(viewOf(c.held[position], box.Size, false).moved(box, shared), viewOf(x, shared.Size, false), shared.Size)
				}
			}
		}
	}
	return nil
}

// send brings a box from one process to another.
func (c *coding[F]) send(ctx context.Context, b Box, from, to int) ([]F, error) {
	if from == to && from != c.rank() {
		return nil, nil
	}
	x := take[F](&c.message, b.entries())
	if from == c.rank() {
		own, err := c.feed.get(ctx, b, &c.message, &c.scratch[0], 1)
		if err != nil || from == to {
			return own, err
		}
		copy(x, own)
	}
	// A broadcast only copies, so two float32 can travel as one word.
	return x, c.group.Broadcast(c.message.words[:num.CeilDiv(len(x)*int(entryBytes(c.v.single)), 8)], from)
}

// writeRound agrees on where the sections of a group's round go, and writes this process's.
func (c *coding[F]) writeRound(first int, sections []*codedSection) error {
	if c.group == nil {
		return nil
	}
	sizes := make([]float64, c.batch*c.processes())
	for position, s := range sections {
		sizes[position*c.processes()+c.rank()] = float64(s.bytes)
	}
	if err := c.group.AllReduce(sizes); err != nil {
		return err
	}
	for i, size := range sizes {
		if size == 0 {
			continue
		}
		position, process := i/c.processes(), i%c.processes()
		if process == c.rank() {
			if err := sections[position].write(c.out, c.cursor); err != nil {
				return err
			}
		}
		c.offsets[c.own[process][first+position]], c.cursor = c.cursor, c.cursor+int64(size)
	}
	return nil
}

// exchangeSummaries gives every process the summaries of all. Each sum has one term, and so is exact.
func (c *coding[F]) exchangeSummaries() error {
	const words, atOnce = 8 + octaves, 1024
	if c.group == nil {
		return nil
	}
	figures := func(s *summary) []*float64 {
		return []*float64{&s.min, &s.max, &s.mean, &s.deviation, &s.rmse, &s.largest, &s.spectrum.varying}
	}
	mine := c.own[c.rank()]
	for first := 0; first < len(c.summaries); first += atOnce {
		summaries := c.summaries[first:min(first+atOnce, len(c.summaries))]
		all := make([]float64, words*len(summaries))
		for ; len(mine) > 0 && mine[0] < first+atOnce; mine = mine[1:] {
			s := &c.summaries[mine[0]]
			packed := all[(mine[0]-first)*words:][:words]
			packed[0] = float64(s.count)
			for j, v := range figures(s) {
				packed[1+j] = *v
			}
			for b, n := range s.spectrum.counts {
				packed[words-octaves+b] = float64(n)
			}
		}
		if err := c.group.AllReduce(all); err != nil {
			return err
		}
		for i := range summaries {
			s, packed := &summaries[i], all[i*words:][:words]
			s.count = int(packed[0])
			for j, v := range figures(s) {
				*v = packed[1+j]
			}
			for b, n := range packed[words-octaves:] {
				s.spectrum.counts[b] = uint16(n)
			}
		}
	}
	return nil
}
