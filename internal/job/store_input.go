package job

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// storeInputs are variables on their way to a store.
type storeInputs struct {
	arrays   []store.Array
	streams  []*tensorio.Stream
	findings []finding.Finding
	rest     int64 // of the memory limit
}

func (in *storeInputs) close() {
	for _, s := range in.streams {
		s.Close()
	}
}

// add opens a variable, which is the first of so many that share the rest of the memory. One that cannot
// be read in slabs is read whole; where processes share the job, only if it is a model.
func (in *storeInputs) add(paths []string, o tensorio.Options, sharing int, shared bool) error {
	limit := o.MaxMemory
	o.MaxMemory = max(in.rest/int64(sharing), 1)
	a, findings, err := in.stream(paths, &o)
	if errors.Is(err, tensorio.ErrNotStreamable) || errors.Is(err, tensor.ErrMemory) && len(paths) > 1 && !shared {
		o.MaxMemory = max(in.rest, 1)
		a, findings, err = in.read(paths, &o, shared)
	}
	if errors.Is(err, tensor.ErrMemory) && o.MaxMemory < limit {
		err = fmt.Errorf("%w; that is this variable's share of %s", err, num.FormatBytes(limit))
	}
	if err != nil {
		return err
	}
	for _, f := range findings {
		if f.Code == finding.StoredEntries && a.Name != "" {
			f.Message = fmt.Sprintf("for %.80q, %s", a.Name, f.Message)
		}
		if !slices.ContainsFunc(in.findings, func(known finding.Finding) bool { return known.Message == f.Message }) {
			in.findings = append(in.findings, f)
		}
	}
	in.arrays = append(in.arrays, a)
	return nil
}

func (in *storeInputs) stream(paths []string, o *tensorio.Options) (store.Array, []finding.Finding, error) {
	stream, err := openInputs(paths, o)
	if err != nil {
		return store.Array{}, nil, err
	}
	a, err := stream.Array()
	in.streams, in.rest = append(in.streams, stream), max(in.rest-stream.Memory, 1)
	return a, stream.Findings, err
}

func (in *storeInputs) read(paths []string, o *tensorio.Options, shared bool) (store.Array, []finding.Finding, error) {
	o.KeepSingle = len(paths) == 1
	file, err := readInputs(paths, o)
	if err != nil {
		return store.Array{}, nil, err
	}
	size := denseBytes(num.Entries(file.Value.Shape()), false)
	switch file.Value.(type) {
	case *tensor.Single:
		size /= 2
	case *tensor.Dense[float64]:
	default:
		size = 0
		if file, err = asEntries(file, in.rest); err != nil {
			return store.Array{}, nil, err
		}
	}
	if shared && size > 0 {
		return store.Array{}, nil, fmt.Errorf("%s: %w; each process would hold all of it, so run the job without Options.Group", InputName(paths), tensorio.ErrNotStreamable)
	}
	in.rest = max(in.rest-size, 1)
	a, err := file.Array()
	return a, file.Findings, err
}

// asEntries returns a real model as the tensor that it stands for, in the original units, and says that it is not the data.
func asEntries(model *tensorio.File, limit int64) (*tensorio.File, error) {
	if _, several := model.Value.(*tensor.Coupled[float64]); several {
		return nil, fmt.Errorf("%w: a coupled model is several tensors, and a store's variable is one", tensor.ErrShape)
	} else if isComplex(model.Value) {
		return model, nil // which is refused later
	}
	query, err := queryOfValue[float64](model.Value, limit)
	if err != nil {
		return nil, err
	}
	p, err := newPart(query, nil, model.Preparation)
	if err != nil {
		return nil, err
	}
	distance := ""
	if t, ok := model.Value.(*tensor.Tucker[float64]); ok && t.SourceNorm > 0 && t.Discarded > 0 {
		distance = fmt.Sprintf(" by a relative error of %.3g", t.Discarded/t.SourceNorm)
	}
	model.Findings = append(model.Findings, finding.New(finding.StoredEntries,
		"errors are measured against the model's entries, which differ from the original ones%s; against those, the errors can add up", distance))
	return &tensorio.File{Value: p, Axes: model.Axes, Quantity: model.Quantity, Findings: model.Findings}, nil
}
