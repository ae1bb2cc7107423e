package prepare

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Blank is a measurement of the solvent alone, to subtract from the slices of
// mode 0. Where it has a gap, they get one.
//
// A sample's folder is its label up to the last slash. Blanks that are all of one folder, or of none,
// serve all samples. Otherwise each serves its own folder. Several that serve the same samples are averaged.
type Blank struct {
	// Name says what Scan is. Without a Scan it names the samples that are the blank, as an item of
	// a [Drop] does or by their name within each folder, and those are then dropped.
	Name string
	// Scan is a *tensor.Dense like one raw sample, or like several along mode 0,
	// whose mean is then taken. It is matched to the data by Axes, if it has them.
	Scan tensor.Any
	Axes []Axis
	// Folder is that of a Scan, or is empty.
	Folder string
}

// blankScans is the scans of one folder's blank.
type blankScans[T tensor.Scalar] struct {
	folder string
	names  []string
	scans  *tensor.Dense[T]
}

// takeBlanks records the blanks, and returns the drop of the samples that they were taken from.
func takeBlanks[T tensor.Scalar](r *Record, x *tensor.Dense[T], blanks []Blank) (drops []Drop, err error) {
	var groups []*blankScans[T]
	take := func(folder, name string, scans *tensor.Dense[T]) {
		i := slices.IndexFunc(groups, func(g *blankScans[T]) bool { return g.folder == folder })
		if i < 0 {
			groups = append(groups, &blankScans[T]{folder, []string{name}, scans})
		} else {
			groups[i].names, groups[i].scans = append(groups[i].names, name), joined(groups[i].scans, scans, 0)
		}
		err = cmp.Or(err, noInfinity(scans, nil, "the blank"))
	}
	for _, b := range blanks {
		if b.Scan != nil {
			scans, err := scansLike[T](r, &b)
			if err != nil {
				return nil, err
			}
			take(b.Folder, b.Name, scans)
			continue
		}
		for _, name := range r.Axes[0].inEachFolder(b.Name) {
			rows, err := r.Axes[0].find(name, r.Shape[0])
			if err != nil {
				return nil, fmt.Errorf("%w: the blank %q is not found: %s %w", tensor.ErrOption, name, r.Axes[0].title(0), err)
			}
			take(r.Axes[0].folder(rows[0]), name, pick(x, replaced(everyIndex(r.Shape), 0, rows)))
			drops = append(drops, Drop{0, []string{name}})
		}
	}
	var means *tensor.Dense[T]
	var names []string
	for _, g := range groups {
		mean := meanAcross(g.scans, 0)
		if means != nil {
			mean = joined(means, mean, 0)
		}
		means, names = mean, append(names, g.names...)
		r.Blank = means
	}
	r.BlankName = strings.Join(names, blankSeparator)
	for i := 0; len(groups) > 1 && i < r.Shape[0]; i++ {
		r.BlankOf = append(r.BlankOf, slices.IndexFunc(groups, func(g *blankScans[T]) bool { return g.folder == r.Axes[0].folder(i) }))
	}
	return drops, err
}

const blankSeparator = ", "

// checkBlankOf reports a kept sample whose folder has no blank. A dropped one needs none.
func (r *Record) checkBlankOf() error {
	for i, own := range r.BlankOf {
		if _, kept := slices.BinarySearch(r.Kept[0], i); own < 0 && kept {
			return fmt.Errorf("%w: each of the blanks %s serves its own folder, and sample %s has none; name one for it too (Steps.Blank), or drop it", tensor.ErrOption, r.BlankName, r.Axes[0].label(i))
		}
	}
	return nil
}

// folder returns that of a sample, or nothing.
func (a Axis) folder(i int) string {
	if a.Labels == nil {
		return ""
	}
	return a.Labels[i][:max(strings.LastIndex(a.Labels[i], "/"), 0)]
}

// inEachFolder returns the labels that are a name within some folder, or else the name itself.
func (a Axis) inEachFolder(name string) []string {
	labels := slices.DeleteFunc(slices.Clone(a.Labels), func(label string) bool { return !strings.HasSuffix(label, "/"+name) })
	if len(labels) == 0 || slices.Contains(a.Labels, name) {
		return append(labels, name)
	}
	return labels
}

// withBlanksFor returns new samples with their mode. If each folder has its own blank, it
// also returns a copy of the record with the new folders' blanks, and which one each sample has.
func withBlanksFor[T tensor.Scalar](r *Record, raw Data[T], mode int) (_ *Record, _ Data[T], blankOf []int, err error) {
	if r.Blank != nil && mode != 0 {
		return nil, raw, nil, fmt.Errorf("%w: the stored blank is for samples along mode 0, and cannot apply to new ones along mode %d", tensor.ErrOption, mode)
	}
	if raw, err = withMode(raw, mode, r.Shape); err != nil || r.BlankOf == nil {
		return r, raw, nil, err
	}
	samples, blanks, places := raw.Axes[0], as[T](r.Blank), map[string]int{}
	for i, own := range r.BlankOf {
		if folder := r.Axes[0].folder(i); own >= 0 && folder != "" {
			places[folder] = own
		}
	}
	var names []string
	for name := range strings.SplitSeq(r.BlankName, blankSeparator) {
		names = append(names, path.Base(name))
	}
	fresh := map[string][]int{}
	for i, label := range samples.Labels {
		if slices.Contains(names, path.Base(label)) {
			fresh[samples.folder(i)] = append(fresh[samples.folder(i)], i)
		}
	}
	for _, folder := range slices.Sorted(maps.Keys(fresh)) {
		scan := pick(raw.Tensor, replaced(everyIndex(raw.Tensor.Shape()), 0, fresh[folder]))
		scans, err := scansLike[T](r, &Blank{Scan: scan, Axes: replaced(raw.Axes, 0, Axis{})})
		if err != nil {
			return nil, raw, nil, err
		}
		places[folder], blanks = blanks.Size(0), joined(blanks, meanAcross(scans, 0), 0)
	}
	for i := range raw.Tensor.Size(0) {
		own, ok := places[samples.folder(i)]
		if !ok {
			return nil, raw, nil, fmt.Errorf("%w: each folder of the model's data had its own blank, and sample %s has none; put a scan named %s beside it", tensor.ErrOption, samples.label(i), names[0])
		}
		blankOf = append(blankOf, own)
	}
	grown := *r
	grown.Blank = blanks
	return &grown, raw, blankOf, nil
}

// addBlanks adds sign times its blank to each sample, whose other modes are the given indices of the blanks'. blankOf is nil if there is only one.
func addBlanks[T tensor.Scalar](x *tensor.Dense[T], sign T, blanks tensor.Any, indices [][]int, blankOf []int) {
	at := pick(as[T](blanks), replaced(indices, 0, num.Range(blanks.Shape()[0]))).Data()
	eachRun(x, 0, func(i, _ int, sample []T) {
		blank := at
		if blankOf != nil {
			blank = at[blankOf[i]*len(sample):]
		}
		for j := range sample {
			sample[j] += sign * blank[j]
		}
	})
}

// scansLike returns a blank's scans on the raw data's axes.
func scansLike[T tensor.Scalar](r *Record, b *Blank) (*tensor.Dense[T], error) {
	x := as[T](b.Scan)
	if x == nil {
		return nil, fmt.Errorf("%w: the blank must be a dense tensor, and real for real data, and is %T", tensor.ErrShape, b.Scan)
	}
	scans, err := withMode(Data[T]{x, b.Axes}, 0, r.Shape)
	if err != nil {
		return nil, fmt.Errorf("the blank: %w", err)
	}
	shape := scans.Tensor.Shape()
	indices := everyIndex(shape)
	for k := 1; k < len(shape); k++ {
		if indices[k], err = locate(scans.Axes[k], shape[k], r.Axes[k], r.Shape[k]); err != nil {
			return nil, fmt.Errorf("%w: the blank, in %s: %w", tensor.ErrShape, r.Axes[k].title(k), err)
		}
		if indices[k] == nil {
			return nil, fmt.Errorf("%w: the blank has shape %v, and a sample %v", tensor.ErrShape, shape[1:], r.Shape[1:])
		}
		if i := slices.Index(indices[k], -1); i >= 0 {
			return nil, fmt.Errorf("%w: in %s the data has %s, and the blank does not", tensor.ErrShape, r.Axes[k].title(k), r.Axes[k].label(i))
		}
	}
	return pick(scans.Tensor, indices), nil
}

// withMode returns samples with as many modes and axes as a shape has. One sample may lack its mode.
func withMode[T tensor.Scalar](d Data[T], mode int, like []int) (Data[T], error) {
	shape := d.Tensor.Shape()
	if err := checkAxes(d.Axes, shape); err != nil {
		return d, err
	}
	axes := cloneAxes(d.Axes, len(shape))
	switch len(shape) {
	case len(like):
		return Data[T]{d.Tensor, axes}, nil
	case len(like) - 1:
		return Data[T]{dense(d.Tensor.Data(), slices.Insert(shape, mode, 1)), slices.Insert(axes, mode, Axis{})}, nil
	}
	return d, fmt.Errorf("%w: shape %v is not that of samples along mode %d of %v", tensor.ErrShape, shape, mode, like)
}
