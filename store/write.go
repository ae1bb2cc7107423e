package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
)

// Write writes a store to w, in one pass. It is not for a [Group].
func Write(ctx context.Context, w io.Writer, o *Options, arrays ...Array) (*Report, error) {
	s, err := o.settings()
	if err != nil {
		return nil, err
	}
	if s.Group != nil {
		return nil, fmt.Errorf("%w: a group shares a file, so it needs WriteFile", tensor.ErrOption)
	}
	b := newBuilder(s)
	if err := b.writeAll(ctx, outputTo(w), arrays); err != nil {
		return nil, err
	}
	return b.report(), nil
}

// WriteFile writes a store whole or not at all, and not over one that a [Writer] has open.
// Every process of a [Group] gets the report.
func WriteFile(ctx context.Context, path string, o *Options, arrays ...Array) (*Report, error) {
	s, err := o.settings()
	if err != nil {
		return nil, err
	}
	b := newBuilder(s)
	var cause error // as it is: wholefile would take another file's error for one of path's
	if b.group == nil {
		if err := wholefile.CheckUnlocked(path); err != nil {
			return nil, err
		}
		err = wholefile.Write(ctx, path, func(w io.Writer) error {
			out := outputTo(w)
			err := b.writeAll(ctx, out, arrays)
			if out.Flush() == nil {
				cause = err
			}
			return err
		})
	} else {
		err = b.together(ctx, func(ctx context.Context) error { return b.writeShared(ctx, path, arrays) })
	}
	if err != nil {
		return nil, cmp.Or(cause, err)
	}
	return b.report(), nil
}

func newBuilder(s settings) *builder {
	return &builder{threads: s.Threads, memory: s.MaxMemory, group: s.Group, progress: s.Progress}
}

// writeShared has all processes fill a temporary file of the first one's, which it renames once they have synced it.
func (b *builder) writeShared(ctx context.Context, path string, arrays []Array) error {
	fill := func(name string) error {
		if err := team.Share(b.group, 0, func(m *team.Message) { m.Text(&name) }); err != nil {
			return err
		}
		f, err := os.OpenFile(name, os.O_WRONLY, 0)
		if err != nil {
			return fmt.Errorf("all processes must share the folder of %s: %w", path, err)
		}
		if err = b.meet(); err == nil { // all have it open before a failure can remove it
			err = b.writeAll(ctx, outputAt(f), arrays)
		}
		if err == nil {
			err = f.Sync()
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
		return b.meet()
	}
	if b.rank() != 0 {
		return fill("")
	}
	if err := wholefile.CheckUnlocked(path); err != nil {
		return err
	}
	return wholefile.WriteNamed(ctx, path, fill)
}

func (b *builder) writeAll(ctx context.Context, out *output, arrays []Array) error {
	arrays, variables, entries := slices.Clone(arrays), make([]*variable, len(arrays)), 0.0
	names := map[string]bool{}
	for i := range arrays {
		a, err := arrays[i].checked()
		if err == nil {
			variables[i], err = newVariable(a.Variable, a.Data.isSingle())
		}
		if err != nil {
			return named(a.Name, err)
		}
		if names[a.Name] {
			return fmt.Errorf("%w: two variables have the name %s", tensor.ErrOption, quoted(a.Name))
		}
		arrays[i], names[a.Name], entries = a, true, entries+num.Entries(a.Shape)
	}
	b.out, b.end = out, int64(headerBytes)
	if err := b.putOnce(0, header()); err != nil {
		return err
	}
	progress, done := b.progress, 0.0
	for i, a := range arrays {
		weight := num.Entries(a.Shape) / entries
		if progress != nil {
			b.progress = func(part float64) { progress(min(1, done+weight*part)) }
		}
		if err := b.addArray(ctx, variables[i], 0, a); err != nil {
			return named(a.Name, err)
		}
		done += weight
	}
	if err := b.writeIndex(); err != nil {
		return err
	}
	return b.out.Flush()
}

// addArray codes a checked array, which fits the end of a variable's stored mode.
func (b *builder) addArray(ctx context.Context, v *variable, mode int, a Array) error {
	box, _ := v.next(mode, stored(v.ColumnMajor, a.Shape))
	axes := stored(v.ColumnMajor, resized(a.Axes, len(a.Shape)))
	if v.single {
		return addExtent(ctx, b, v, mode, box, axes, feedOf[float32](a, v, box.From))
	}
	return addExtent(ctx, b, v, mode, box, axes, feedOf[float64](a, v, box.From))
}

// writeIndex ends the store. In a group the first process's names and axes count.
func (b *builder) writeIndex() error {
	at, last := b.end, b.commit(b.end)
	if err := b.putOnce(at, last); err != nil {
		return err
	}
	length := []float64{float64(len(last))}
	if b.group != nil {
		if err := b.group.Broadcast(length, 0); err != nil {
			return err
		}
	}
	b.end += int64(length[0])
	return nil
}

func (b *builder) report() *Report {
	r := &Report{Bytes: b.end, Findings: slices.Clone(b.findings)}
	for _, v := range b.variables {
		r.Variables = append(r.Variables, v.info())
		if f, loose := looseTolerance(v); loose {
			r.Findings = append(r.Findings, f)
		}
	}
	r.Warnings = finding.Sentences(r.Findings)
	return r
}
