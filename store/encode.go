package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// builder adds extents to the end of a store. In a group, every process has one, with the same index.
type builder struct {
	index
	out      *output
	end      int64
	threads  int
	memory   int64 // for coding
	group    Group // nil for a single process
	progress func(done float64)
	findings []finding.Finding
	garbage  collector

	// Memory that lasts from one extent to the next.
	encoders any      // a list of tile.Encoder, for the type that was coded last
	buffers  []buffer // for sections
	scratch  []buffer // for each worker's conversions
	message  buffer   // for boxes on their way between processes
}

// coding is the work on one extent.
type coding[F Float] struct {
	*builder
	*extent
	v        *variable
	feed     *feed[F]
	encoders []tile.Encoder[F]
	workers  int

	own       [][]int // the sections of each process
	parts     []Box   // what each process holds, or nil if all can read any box
	batch     int     // the sections that a process takes in a round
	held      [][]F   // the entries of this round's sections; nil if each is dropped after its use
	summaries []summary
	offsets   []int64
	cursor    int64 // where the next section goes
	done      float64
}

// largestSection is a variable so that tests can have many sections in a small array.
var largestSection = tile.MaxSection

// sectionMemory is what is kept of each section until its extent is written.
const sectionMemory = 160

// addExtent codes the entries of a box at the end of a mode. After an error the builder is as it was.
func addExtent[F Float](ctx context.Context, b *builder, v *variable, mode int, box Box, axes []Axis, f *feed[F]) error {
	if v.isEmpty() {
		v.number = len(b.variables)
	}
	c := &coding[F]{builder: b, extent: &extent{mode: mode}, v: v, feed: f, cursor: b.end}
	if err := c.plan(box); err != nil {
		return err
	}
	if err := c.deal(); err != nil {
		return err
	}
	c.summaries, c.offsets = make([]summary, c.cells()), make([]int64, c.cells())
	allowed, err := c.survey(ctx)
	if err == nil {
		err = c.code(ctx, allowed)
	}
	if err == nil {
		err = c.writeTable()
	}
	if err != nil {
		_ = b.out.Flush() // now, and not over what another process writes there next
		return err
	}
	v.stats, v.bytes, b.end = v.stats.merged(c.total()), v.bytes+c.cursor-b.end, c.cursor
	b.add(v, c.extent, axes)
	return nil
}

// workerMemory is for a worker's encoder and section, a second one that is held, and two that wait to be written.
func (c *coding[F]) workerMemory(threads int) int64 {
	return tile.EncoderMemory[F](c.cell(0).Size, threads) + int64(c.largest())*(4*entryBytes(c.v.single)+int64(flagIf(c.feed.converts || c.feed.part, 16)))
}

// plan cuts the sections, as large as the memory allows one thread, and then sees how many workers it allows.
func (c *coding[F]) plan(box Box) error {
	smallest := min(1<<12, largestSection)
	var room int64
	for most := largestSection; ; most /= 2 {
		if room = c.memory - int64(box.entries()/most)*2*sectionMemory; most < smallest || room < 0 {
			return fmt.Errorf("%w: coding %v needs more than %s (Options.MaxMemory)", tensor.ErrMemory, stored(c.v.ColumnMajor, box.Size), num.FormatBytes(c.memory))
		}
		if c.grid = evenGrid(box, cutsFor(box.Size, most)); c.workerMemory(1) > room {
			continue
		}
		if most < largestSection && c.findings == nil {
			c.findings = append(c.findings, finding.New(finding.LowMemory,
				"Options.MaxMemory allows sections of only %d entries, so the store may be larger than it need be", c.largest()))
		}
		break
	}
	c.workers = int(min(int64(min(c.threads, num.CeilDiv(c.cells(), c.processes()))), room/c.workerMemory(1)))
	c.encoders, _ = c.builder.encoders.([]tile.Encoder[F])
	c.encoders, c.buffers, c.scratch = resized(c.encoders, c.workers), resized(c.buffers, max(2, c.workers)), resized(c.scratch, c.workers)
	c.builder.encoders = c.encoders
	return nil
}

// resized lets go of the items that it drops.
func resized[E any](items []E, n int) []E {
	if len(items) == n {
		return items
	}
	next := make([]E, n)
	copy(next, items)
	return next
}

// threadsFor returns the threads of a round's section, which has several only if some would be idle.
func (c *coding[F]) threadsFor(position, sections int) int {
	const fewWaves = 4 // after more, the last one's idle threads cost less than the memory to employ them
	busy := c.workers
	if rest := sections % c.workers; position >= sections-rest && sections < fewWaves*c.workers {
		busy = rest
	}
	threads := c.threads / busy
	for threads > 1 && int64(busy)*c.workerMemory(threads)+int64(c.workers-busy)*c.workerMemory(1) > c.memory {
		threads--
	}
	return threads
}

// step is a pass's work on a section. It returns a follow-up, or nil. Those run one at a time, in order.
type step[F Float] func(ctx context.Context, worker, threads, number int, x []F) (then func() error, err error)

// pass shows the process's sections to the workers, in rounds that all processes make together.
// Its weight is its share of the time for the extent.
func (c *coding[F]) pass(ctx context.Context, weight float64, do step[F], endRound func(first int) error) error {
	q := newQueue(ctx, c.workers, 2*c.workers)
	defer q.close()
	mine := c.own[c.rank()]
	for first := 0; first < c.longest(); first += c.batch {
		if stillHeld := c.done > 0 && c.longest() <= c.batch; c.parts != nil && !stillHeld {
			if err := c.gather(ctx, first); err != nil {
				return err
			}
		}
		round := c.round(c.rank(), first)
		for position, number := range round {
			var then func() error
			err := q.add(func(worker int) error {
				threads := c.threadsFor(position, len(round))
				x, err := c.load(q.ctx, worker, threads, position, number)
				if err == nil {
					then, err = do(q.ctx, worker, threads, number, x)
				}
				return err
			}, func() error {
				if c.progress != nil {
					c.progress(min(1, c.done+weight*float64(first+position+1)/float64(len(mine))))
				}
				if then == nil {
					return nil
				}
				return then()
			})
			if err != nil {
				return err
			}
		}
		if err := q.drain(); err != nil {
			return err
		}
		if endRound != nil {
			if err := endRound(first); err != nil {
				return err
			}
		}
	}
	c.done += weight
	return c.exchangeSummaries()
}

// load returns a section's entries, from where they are held if they are.
func (c *coding[F]) load(ctx context.Context, worker, threads, position, number int) (x []F, err error) {
	if c.held == nil {
		return c.feed.get(ctx, c.cell(number), &c.buffers[worker], &c.scratch[worker], threads)
	}
	if c.held[position] == nil {
		c.held[position], err = c.feed.get(ctx, c.cell(number), &c.buffers[position], &c.scratch[worker], threads)
	}
	return c.held[position], err
}

func (c *coding[F]) total() (all stats) {
	for i := range c.summaries {
		all = all.merged(c.summaries[i].stats)
	}
	return all
}

// examine measures and screens a section, in blocks that do not depend on the threads.
func (c *coding[F]) examine(ctx context.Context, threads, number int, x []F) error {
	const block = 1 << 16
	box, blocks := c.cell(number), make([]stats, num.CeilDiv(len(x), block))
	err := inParts(ctx, threads, len(blocks), func(from, to int) (err error) {
		for i := from; i < to && err == nil; i++ {
			part := x[i*block : min((i+1)*block, len(x))]
			of := simd.Summarise(part)
			if err = screen(c.v, part, box, i*block, of); err == nil {
				blocks[i] = measure(part, of)
			}
		}
		return err
	})
	for _, b := range blocks {
		c.summaries[number].stats = c.summaries[number].merged(b)
	}
	return err
}

// survey returns the root mean square of the errors that each section may have, or nil for any.
func (c *coding[F]) survey(ctx context.Context) ([]float64, error) {
	const weight = 0.1
	if !c.v.Target.boundsSquares() {
		return nil, nil
	}
	err := c.pass(ctx, weight, func(ctx context.Context, _, threads, number int, x []F) (func() error, error) {
		err := c.examine(ctx, threads, number, x)
		if s := &c.summaries[number]; err == nil && c.cells() > 1 {
			s.spectrum = sampleSpectrum(x, c.cell(number).Size, s.stats)
		}
		return nil, err
	}, nil)
	if err != nil {
		return nil, err
	}
	fresh := c.total()
	return share(c.summaries, c.v.rmseBeforePacking(c.v.Target.allowedRMSE(fresh, c.v.stats.merged(fresh)))), nil
}

// code codes and writes the sections. A single process writes each as it comes, and a group each round's.
func (c *coding[F]) code(ctx context.Context, allowed []float64) error {
	var waiting []*codedSection
	return c.pass(ctx, 1-c.done, func(ctx context.Context, worker, threads, number int, x []F) (func() error, error) {
		rmse := math.Inf(1)
		if allowed != nil {
			rmse = allowed[number]
		} else if err := c.examine(ctx, threads, number, x); err != nil {
			return nil, err
		}
		s, err := c.encode(ctx, worker, threads, number, x, rmse)
		return func() error {
			if c.garbage.passed(len(x)); c.group != nil {
				waiting = append(waiting, s)
				return nil
			}
			c.offsets[number], c.cursor = c.cursor, c.cursor+s.bytes
			return s.write(c.out, c.offsets[number])
		}, err
	}, func(first int) error {
		defer func() { waiting = nil }()
		return c.writeRound(first, waiting)
	})
}

// codedSection is a directory, and the tiles that follow it.
type codedSection struct {
	variable  int
	grid      grid
	directory []byte
	tiles     [][]byte
	bytes     int64
}

func (c *coding[F]) encode(ctx context.Context, worker, threads, number int, x []F, rmse float64) (*codedSection, error) {
	box, s := c.cell(number), &c.summaries[number]
	goal, exponent := goalFor(c.v, s.stats, rmse)
	if exponent != 0 {
		scaled := take[F](&c.scratch[worker], len(x))
		rescale(scaled, x, -exponent)
		x = scaled
	}
	coded, err := c.encoders[worker].Encode(ctx, x, slices.Clone(box.Size), goal, threads)
	if err != nil {
		return nil, err
	}
	s.rmse, s.largest = math.Ldexp(math.Sqrt(coded.Squares/float64(max(s.count, 1))), exponent), math.Ldexp(coded.Largest, exponent)
	side := make([]int, len(box.Size))
	for k, n := range box.Size {
		side[k] = min(n, coded.TileShape[k])
	}
	section := &codedSection{variable: c.v.number, grid: regularGrid(box, side), tiles: coded.Tiles}
	payload := appendInts(binary.AppendVarint(nil, int64(exponent)), side...)
	for _, t := range coded.Tiles {
		payload, section.bytes = appendInts(payload, len(t)), section.bytes+int64(len(t)+checkBytes)
	}
	section.directory = block(placeOf(ofDirectory, c.v.number, box.From), payload)
	section.bytes += int64(len(section.directory))
	return section, nil
}

func (s *codedSection) write(out *output, at int64) error {
	err := out.put(at, s.directory)
	var check [checkBytes]byte
	for i := 0; i < len(s.tiles) && err == nil; i++ {
		binary.LittleEndian.PutUint32(check[:], placeOf(ofTile, s.variable, s.grid.cell(i).From).sum(s.tiles[i]))
		if err = out.put(out.at, s.tiles[i]); err == nil {
			err = out.put(out.at, check[:])
		}
	}
	return err
}

// writeTable ends the extent with the offsets of its sections, if it has several.
func (c *coding[F]) writeTable() error {
	if c.offset = c.offsets[0]; len(c.offsets) == 1 {
		return nil
	}
	var table []byte
	for _, offset := range c.offsets {
		table = appendOffset(table, offset)
	}
	c.offset, c.cursor = c.cursor, c.cursor+int64(len(table))
	return c.putOnce(c.offset, table)
}
