package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Info describes a file's tensor or model, and lists its variables.
type Info struct{ Common }

// InfoResult is the result of [Info].
type InfoResult struct {
	Format      string     `json:"format,omitempty"`
	Kind        string     `json:"kind,omitempty"`
	Var         string     `json:"var,omitempty"`
	Shape       []int      `json:"shape"`
	Type        string     `json:"dtype,omitempty"`
	Complex     bool       `json:"complex"`
	Norm        *Number    `json:"norm,omitempty"`
	Missing     int        `json:"missing"`
	FilledGaps  int        `json:"filled_gaps,omitempty"`
	Quantity    *Quantity  `json:"quantity,omitempty"`
	Rank        int        `json:"rank,omitempty"`
	Ranks       []int      `json:"ranks,omitempty"`
	Axes        []Axis     `json:"axes,omitempty"`
	Variables   []Variable `json:"variables,omitempty"`
	Preparation []string   `json:"preparation,omitempty"`
	Objective   *Objective `json:"fitted_under,omitempty"`
	Warnings    []string   `json:"warnings,omitempty"`
	Findings    []Finding  `json:"findings"`
	// Store is what a store's index says.
	Store *StoreContents `json:"store,omitempty"`
	Sparsity
	Structure
	// AllAxes has the labels that Axes leaves out.
	AllAxes []tensorio.Axis `json:"-"`
}

// Warn is [Notes.Warn].
func (r *InfoResult) Warn(message string) {
	notes := Notes{r.Warnings, r.Findings}
	notes.Warn(message)
	r.Warnings, r.Findings = notes.Warnings, notes.Findings
}

// Objective is a [tensor.Objective].
type Objective struct {
	Loss        string   `json:"loss"`
	NoiseScale  float64  `json:"noise_scale,omitempty"`
	Weighted    bool     `json:"weighted,omitempty"`
	Absent      string   `json:"absent,omitempty"`
	Constraints []string `json:"constraints,omitempty"`
}

// Quantity is a [tensorio.Quantity].
type Quantity struct {
	Name     string  `json:"name,omitempty"`
	Units    string  `json:"units,omitempty"`
	Calendar string  `json:"calendar,omitempty"`
	Type     string  `json:"dtype,omitempty"`
	Scale    float64 `json:"scale_factor,omitempty"`
	Offset   float64 `json:"add_offset,omitempty"`
}

// quantityOf returns nil if the quantity is no more than the variable's own name and type.
func quantityOf(file *tensorio.File) *Quantity {
	q := file.Quantity
	if q.Units == "" && q.Scale == 0 && cmp.Or(q.Name, file.Var) == file.Var && cmp.Or(q.Type, file.Type) == file.Type {
		return nil
	}
	return &Quantity{q.Name, q.Units, q.Calendar, q.Type, q.Scale, q.Offset}
}

// Variable is a [tensorio.Variable].
type Variable struct {
	Name    string `json:"name"`
	Shape   []int  `json:"shape"`
	Type    string `json:"dtype"`
	Numeric bool   `json:"-"`
}

// Run runs the job.
func (j *Info) Run(ctx context.Context) (*InfoResult, error) {
	if err := j.check(); err != nil {
		return nil, err
	}
	out := new(InfoResult)
	findings, err := j.describe(ctx, out)
	if err != nil {
		return nil, err
	}
	notes := j.notes(findings)
	out.Warnings, out.Findings = notes.Warnings, notes.Findings
	return out, nil
}

func (j *Info) describe(ctx context.Context, out *InfoResult) ([]finding.Finding, error) {
	if j.readsStore() {
		return nil, j.describeStore(ctx, out)
	}
	o := &j.Read
	o.KeepSparse, o.DenseTables = true, true
	file, err := readInputs(j.Inputs, o)
	variables, failure := variablesOf(file, j.Inputs, o)
	if failure != nil {
		return nil, failure
	}
	for _, v := range variables {
		out.Variables = append(out.Variables, Variable(v))
	}
	switch {
	case errors.Is(err, tensor.ErrMemory) && len(variables) > 0:
		if len(variables) == 1 {
			out.Kind, out.Shape, out.Type = "dense", variables[0].Shape, variables[0].Type
		}
		return found(finding.PartNotRead, "the entries were not read: %v", err), nil
	case errors.Is(err, tensorio.ErrVariable) && o.Var == "" && len(variables) > 1:
		return nil, nil // the list is the answer
	case err != nil:
		return nil, err
	}
	out.Format, out.Var, out.Type, out.Shape = file.Format, file.Var, file.Type, file.Value.Shape()
	out.Axes, out.AllAxes, out.Preparation, out.Sparsity = axesOf(file), file.Axes, file.Preparation.Describe(), sparsityOf(file)
	out.Quantity, out.FilledGaps = quantityOf(file), file.FilledGaps
	if o.Modes != nil && len(j.Inputs) == 1 {
		out.Variables = []Variable{{file.Var, out.Shape, file.Type, true}}
	}
	describe := describeValue[float64]
	if out.Complex = isComplex(file.Value); out.Complex {
		describe = describeValue[complex128]
	}
	if err := describe(out, file.Value); err != nil {
		return slices.Concat(file.Findings, found(finding.CannotBeFitted, "%v", err)), nil
	}
	return file.Findings, nil
}

// variablesOf lists the inputs, whose tensor is nil if it could not be read.
func variablesOf(file *tensorio.File, paths []string, o *tensorio.Options) ([]tensorio.Variable, error) {
	if file != nil && file.Format == "tns" && isSparse(file) { // to list it is to read it again
		return []tensorio.Variable{{Shape: file.Value.Shape(), Type: file.Type, Numeric: true}}, nil
	}
	return listInputs(paths, o)
}

// describeValue describes a value whose elements are of type T. An error says why no fit would take it.
func describeValue[T tensor.Scalar](out *InfoResult, value tensor.Any) error {
	var norm float64
	switch v := value.(type) {
	case *tensor.Dense[T]:
		data, err := screen.Inspect(v.Data(), v.Shape())
		out.Kind, out.Missing, norm = "dense", data.Missing, data.Restore(data.Norm)
		if err != nil {
			return err
		}
	case *tensor.Sparse:
		out.Kind, norm = "sparse", sparseNorm(v)
	case *tensor.CP[T]:
		out.Kind, out.Rank, norm = "cp", v.Rank(), v.Norm()
		if v.Objective.Loss != "" {
			out.Objective = (*Objective)(&v.Objective)
		}
	case *tensor.SymmetricCP[T]:
		out.Kind, out.Rank, norm = "symmetric", v.Rank(), v.Norm()
	case *tensor.Blocks[T]:
		out.Kind, out.Rank, out.Blocks = "blocks", v.Rank(), blockRanks(v)
		return nil
	case *tensor.Coupled[T]:
		out.Kind, out.Rank = "coupled", v.Rank()
		return nil
	case *tensor.Parafac2[T]:
		out.Kind, out.Rank = "parafac2", v.Rank()
		return nil
	case *tensor.Tucker[T]:
		out.Kind, out.Ranks, norm = "tucker", v.Ranks(), v.Norm()
	default:
		return nil
	}
	out.Norm = (*Number)(&norm)
	return nil
}

// kindOf names what a file held, for a message.
func kindOf(value tensor.Any) string {
	field := "real"
	if isComplex(value) {
		field = "complex"
	}
	name, _, _ := strings.Cut(strings.TrimPrefix(fmt.Sprintf("%T", value), "*tensor."), "[")
	kinds := map[string]string{
		"Dense": "dense tensor", "Single": "dense tensor", "Sparse": "sparse tensor", "Symmetric": "symmetric tensor", "CP": "CP model", "Tucker": "Tucker model",
		"SymmetricCP": "symmetric model", "Blocks": "block-term model", "Coupled": "coupled model", "Parafac2": "PARAFAC2 model",
	}
	return "a " + field + " " + cmp.Or(kinds[name], "tensor")
}
