package corpus

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// hiddenShare of the observed entries is hidden where a job has no mask.
const hiddenShare = 0.1

// staged is a job with its files written, so that every build is given the same ones.
type staged struct {
	shape []int
	// whole and partial are the arguments of 'cpd fit': for the job itself, and for it with entries hidden.
	// They are the same if the job has a mask. partial is nil if the input is not a real dense tensor.
	whole, partial []string
	// hidden lists the places of the hidden entries, and truth has all entries.
	hidden []int
	truth  []float64
}

// stage writes what a job needs into a scratch folder.
func (j *Job) stage(ctx context.Context, scratch string, seed uint64) (*staged, error) {
	source, err := filepath.Abs(j.path(j.File))
	if err != nil {
		return nil, err
	}
	input := append([]string{source}, j.reading...)
	if j.Crop != "" {
		if input, err = j.crop(ctx, input, filepath.Join(scratch, "crop.npz")); err != nil {
			return nil, err
		}
	}
	s := &staged{whole: slices.Concat(input, j.preparing, j.fitting)}
	f, err := j.newFit(s.whole)
	if err != nil {
		return nil, err
	}
	file, err := f.Input()
	if err != nil {
		return nil, err
	}
	s.shape = file.Value.Shape()
	x, dense := file.Value.(*tensor.Dense[float64])
	switch {
	case !dense && j.Hide != "":
		return nil, fmt.Errorf("%w: --hide needs a real dense tensor", tensor.ErrShape)
	case !dense:
		return s, nil
	}
	if err := s.hide(j, x, seed); err != nil || s.hidden == nil {
		return s, err
	}
	s.partial, err = s.writePartial(ctx, x, f.Options.Weights, j.fitting, scratch)
	if j.Hide != "" {
		s.whole = s.partial
	}
	return s, err
}

// newFit is for use in this process, whose folder is not the job's.
func (j *Job) newFit(args []string) (*job.Fit, error) {
	f, err := newFit(args)
	if err != nil {
		return nil, err
	}
	paths := []*string{&f.Weights, &f.Start}
	if f.Steps.Blank != nil && exists(j.path(f.Steps.Blank.Name)) {
		paths = append(paths, &f.Steps.Blank.Name)
	}
	for _, path := range paths {
		if *path != "" {
			*path = j.path(*path)
		}
	}
	return f, nil
}

// crop writes the job's region of an input, and returns the arguments that read it.
func (j *Job) crop(ctx context.Context, input []string, out string) ([]string, error) {
	f, err := j.newFit(slices.Concat(input, j.fitting))
	if err != nil {
		return nil, err
	}
	c := &job.Convert{Common: f.Common, Out: out}
	if c.Region, err = job.ParseRegion(j.Crop); err == nil {
		_, err = c.Run(ctx)
	}
	return []string{out, fmt.Sprint("--memory=", f.Read.MaxMemory)}, err
}

// hide chooses among the observed entries: those of the job's mask, or a random share.
func (s *staged) hide(j *Job, x *tensor.Dense[float64], seed uint64) error {
	random := rand.New(rand.NewPCG(seed, 0))
	hides := func(int) bool { return random.Float64() < hiddenShare }
	if j.Hide != "" {
		path, name, _ := strings.Cut(j.Hide, ":")
		file, err := tensorio.Read(j.path(path), &tensorio.Options{Var: name})
		if err != nil {
			return err
		}
		mask, ok := file.Value.(*tensor.Dense[float64])
		if !ok || !slices.Equal(mask.Shape(), s.shape) {
			return fmt.Errorf("%w: the mask is %s, and must be a real dense array of %s", tensor.ErrShape, num.FormatShape(file.Value.Shape()), num.FormatShape(s.shape))
		}
		hides = func(at int) bool { return mask.Data()[at] != 0 }
	}
	s.truth = x.Data()
	for at, v := range s.truth {
		if hides(at) && !math.IsNaN(v) {
			s.hidden = append(s.hidden, at)
		}
	}
	return nil
}

// writePartial writes a prepared tensor without its hidden entries, and returns the arguments that fit it.
func (s *staged) writePartial(ctx context.Context, x, weights *tensor.Dense[float64], fitting []string, scratch string) ([]string, error) {
	x = x.Clone()
	for _, at := range s.hidden {
		x.Data()[at] = math.NaN()
	}
	path := filepath.Join(scratch, "partial.npy")
	args, err := append([]string{path}, fitting...), tensorio.Write(ctx, path, x)
	if weights != nil { // preparing may have cut them
		path = filepath.Join(scratch, "weights.npy")
		args, err = append(args, "--weights="+path), cmp.Or(err, tensorio.Write(ctx, path, weights))
	}
	return args, err
}

// hiddenError returns the root mean square of a model's errors at the hidden entries, and that of the entries.
func (s *staged) hiddenError(model tensor.Any) (rmse, rms float64, err error) {
	m, ok := model.(*tensor.CP[float64])
	if !ok || !slices.Equal(m.Shape(), s.shape) {
		return 0, 0, fmt.Errorf("%w: the model is not one of the tensor", tensor.ErrShape)
	}
	predicted, err := m.Full()
	if err != nil {
		return 0, 0, err
	}
	for _, at := range s.hidden {
		rmse, rms = rmse+num.Abs2(predicted.Data()[at]-s.truth[at]), rms+num.Abs2(s.truth[at])
	}
	count := float64(len(s.hidden))
	return math.Sqrt(rmse / count), math.Sqrt(rms / count), nil
}
