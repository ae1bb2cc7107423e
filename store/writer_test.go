package store

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// disk is a file in memory, with a log of its writes. One without data is a sync.
type disk struct {
	data []byte
	log  []written
	full bool
}

type written struct {
	at   int64
	data []byte
}

func (w written) onto(file []byte) []byte {
	file = append(slices.Clone(file), make([]byte, max(0, int(w.at)+len(w.data)-len(file)))...)
	copy(file[w.at:], w.data)
	return file
}

var errFull = errors.New("the disk is full")

func (d *disk) ReadAt(p []byte, at int64) (int, error) { return bytes.NewReader(d.data).ReadAt(p, at) }
func (d *disk) Close() error                           { return nil }
func (d *disk) Sync() error                            { d.log = append(d.log, written{}); return nil }
func (d *disk) Truncate(size int64) error              { d.data = d.data[:size]; return nil }
func (d *disk) WriteAt(p []byte, at int64) (int, error) {
	if d.full {
		return 0, errFull
	}
	d.log = append(d.log, written{at, slices.Clone(p)})
	d.data = append(d.data, make([]byte, max(0, int(at)+len(p)-len(d.data)))...)
	return copy(d.data[at:], p), nil
}

func writerOn(file []byte, o *Options) (*Writer, *disk) {
	s, d := ref.Must(o.settings()), &disk{data: slices.Clone(file)}
	w := newWriter(s)
	w.file = d
	ref.Must(0, w.resume(int64(len(file)), s.allowance()))
	return w, d
}

func row(seed uint64) Array { return arrayOf("a", field[float32](seed, 1, 4), Target{Tol: 0.01}, 1, 4) }

func TestInterleavedStreams(t *testing.T) {
	smallSections(t, 4000)
	const steps = 50
	shapes := map[string][]int{"u": {steps, 12, 10}, "v": {7, steps, 9}, "w": {30, steps}}
	targets := map[string]Target{"u": {Tol: 0.01}, "v": {PSNR: 40}, "w": {RMSE: 0.02, AbsError: 0.05}}
	path, data := filepath.Join(t.TempDir(), "x.cpz"), map[string][]float64{}
	w := ref.Must(Create(path, nil))
	w.room = 30 << 10
	for name, shape := range shapes {
		data[name] = field[float64](uint64(name[0]), shape...)
		mode := slices.Index(shape, steps)
		ref.Each(shape, func(at int, index []int) { data[name][at] *= math.Pow(1.2, float64(index[mode]%30)) })
	}
	upTo := func(name string, from, to int) Box {
		b, mode := wholeBox(shapes[name]), slices.Index(shapes[name], steps)
		b.From[mode], b.Size[mode] = from, to-from
		return b
	}
	for step := range steps {
		for _, name := range []string{"u", "v", "w"} {
			b, mode, axes := upTo(name, step, step+1), slices.Index(shapes[name], steps), make([]Axis, len(shapes[name]))
			axes[mode].Values = []float64{float64(step * step)}
			ref.Must(0, w.Append(ctx, mode, Array{Variable{Name: name, Shape: b.Size, Target: targets[name], Axes: axes, ColumnMajor: name == "v"},
				Slice(cut(data[name], shapes[name], b, name == "v"))}))
		}
		held := int64(0)
		for _, s := range w.streams {
			held += s.buffer.bytes()
		}
		if held > w.room {
			t.Fatalf("the slabs take %d bytes of %d", held, w.room)
		}
		if step != 2 && step != 31 && step != steps-1 {
			continue
		}
		ref.Must(0, w.Flush(ctx))
		for name, shape := range shapes {
			v := opened(t, path, name)
			meets(t, v, cut(data[name], shape, upTo(name, 0, step+1), false))
			if times := v.Info().Axes[slices.Index(shape, steps)].Values; len(times) != step+1 || times[step] != float64(step*step) || times[1] != 1 {
				t.Fatalf("%s has the times %v", name, times)
			}
		}
		if step == 31 {
			ref.Must(0, w.Close())
			w = ref.Must(OpenWriter(path, nil))
		}
	}
	if ref.Must(0, w.Close()); w.Report().Bytes != ref.Must(os.Stat(path)).Size() {
		t.Errorf("the report has %d bytes", w.Report().Bytes)
	}
	if n := len(opened(t, path, "u").v.extents[0]); n > 5 {
		t.Errorf("%d slabs were coded as %d extents", steps, n)
	}
}

// The power fails after any write. Of those since the last sync, any may be lost, and any be cut at any byte.
func TestPowerLossAtAnyPoint(t *testing.T) {
	durable := encoded(t, nil, row(0))
	w, d := writerOn(durable, nil)
	states, flushed := []map[string][]float64{ref.Must(contents(durable))}, []int{0}
	for i := range 3 {
		ref.Must(0, w.Append(ctx, 0, row(uint64(i+1))))
		if i == 1 {
			ref.Must(0, w.Append(ctx, 0, arrayOf("b", []float64{1, 2}, Target{AbsError: 0.1}, 2)))
		}
		ref.Must(0, w.Flush(ctx))
		states, flushed = append(states, ref.Must(contents(d.data))), append(flushed, len(d.log))
	}
	if old := durable[headerBytes:]; !bytes.Equal(d.data[headerBytes:][:len(old)], old) {
		t.Error("appending has changed what was stored")
	}
	var unsynced []written
	checked, committed := 0, 0
	var check func(file []byte, pending []written)
	check = func(file []byte, pending []written) {
		if len(pending) > 0 {
			for n := range len(pending[0].data) + 1 {
				check(written{pending[0].at, pending[0].data[:n]}.onto(file), pending[1:])
			}
			return
		}
		got, err := contents(file)
		state := slices.IndexFunc(states, func(s map[string][]float64) bool { return maps.EqualFunc(s, got, same) })
		if err != nil || state < committed || state > committed+1 {
			t.Fatalf("after %d flushes, a crash leaves state %d: %v", committed, state, err)
		}
		if checked++; checked%23 == 0 {
			w, d := writerOn(file, nil)
			ref.Must(0, errors.Join(w.Append(ctx, 0, row(9)), w.Close()))
			if x := ref.Must(contents(d.data))["a"]; len(x) != len(got["a"])+4 || !same(x[:len(x)-4], got["a"]) {
				t.Fatalf("appending after a crash gives %v", x)
			}
		}
	}
	for i, next := range d.log {
		if next.data == nil {
			for _, w := range unsynced {
				durable = w.onto(durable)
			}
			unsynced = nil
			continue
		}
		if unsynced = append(unsynced, next); slices.Contains(flushed, i+1) {
			committed++
		}
		check(durable, unsynced)
	}
	if committed != 3 || checked < 1000 {
		t.Errorf("%d crashes were checked, in %d commits", checked, committed)
	}
}

func TestManyAppendsGrowAlmostLinearly(t *testing.T) {
	w, d := writerOn(encoded(t, nil), &Options{Threads: 1})
	var sizes []int
	for i := range 1024 {
		a := row(1)
		a.Axes = []Axis{{Values: []float64{float64(i)}}, {}}
		ref.Must(0, errors.Join(w.Append(ctx, 0, a), w.Flush(ctx)))
		sizes = append(sizes, len(d.data))
	}
	v, reads := counted(d.data, nil)
	if sizes[1023] > sizes[127]*8*10/7 || len(reads.reads) > 25 || v.Info().Shape[0] != 1024 || v.Info().Axes[0].Values[1000] != 1000 { // n log n
		t.Errorf("128 appends take %d bytes and 1024 take %d, and opening those takes %d reads", sizes[127], sizes[1023], len(reads.reads))
	}
}

func TestRefusedSlabsLeaveTheWriterAsItWas(t *testing.T) {
	w, d := writerOn(encoded(t, nil), nil)
	first := row(1)
	first.Units = "K"
	ref.Must(0, w.Append(ctx, 0, first))
	for range 2 { // while the first slab waits, and once it is stored
		for _, c := range []struct {
			change func(*Array)
			cause  error
			words  string
		}{
			{func(a *Array) { a.Shape = []int{2, 2} }, tensor.ErrShape, "do not continue [1 4]"},
			{func(a *Array) { a.Shape = []int{4} }, tensor.ErrShape, "do not continue [1 4]"},
			{func(a *Array) { a.Shape = []int{1, 4, 1} }, tensor.ErrShape, "do not continue [1 4]"},
			{func(a *Array) { a.Data = Slice([]float32{1, 2, float32(math.Inf(1)), 4}) }, tensor.ErrNotFinite, "[1 2]"},
			{func(a *Array) { a.Target.Tol = 0.5 }, tensor.ErrOption, "keeps its own"},
			{func(a *Array) { a.Units = "C" }, tensor.ErrOption, "\"K\""},
			{func(a *Array) { a.Axes = []Axis{{Labels: []string{"x"}}, {}} }, tensor.ErrShape, "labels"},
		} {
			a := row(2)
			c.change(&a)
			fails(t, w.Append(ctx, 0, a), c.cause, c.words)
		}
		fails(t, w.Append(ctx, 2, row(2)), tensor.ErrShape, "no mode 2")
		ref.Must(0, w.Flush(ctx))
	}
	ref.Must(0, w.Append(ctx, 0, row(3)))
	d.full = true
	fails(t, w.Flush(ctx), errFull, "")
	d.full = false
	fails(t, w.Close(), errFull, "")
	fails(t, w.Append(ctx, 0, row(3)), fs.ErrClosed, "")
	meets(t, only(d.data, nil), field[float32](1, 1, 4))
}

func TestAbortAndTheSecondWriter(t *testing.T) {
	smallSections(t, 1<<14)
	path := filepath.Join(t.TempDir(), "x.cpz")
	size := ref.Must(WriteFile(ctx, path, nil, row(1))).Bytes
	w := ref.Must(OpenWriter(path, nil))
	if _, err := OpenWriter(path, nil); err == nil && runtime.GOOS == "linux" {
		t.Error("a file has two writers")
	}
	if runtime.GOOS == "linux" {
		_, created := Create(path, nil)
		if _, written := WriteFile(ctx, path, nil, row(2)); created == nil || written == nil {
			t.Fatalf("a file was replaced under its writer: %v, %v", created, written)
		}
	}
	ref.Must(0, w.Append(ctx, 0, arrayOf("a", field[float32](1, 20000, 4), Target{}, 20000, 4)))
	meets(t, opened(t, path, "a"), field[float32](1, 1, 4))
	if w.Abort(); ref.Must(os.Stat(path)).Size() != size {
		t.Error("an aborted append has left bytes behind")
	}
	ref.Must(0, ref.Must(OpenWriter(path, nil)).Close())
}
