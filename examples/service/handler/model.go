package handler

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
)

var errNoModel = errors.New("there is no model yet; PUT one at /model")

// served is the model in use. It is replaced as a whole and never changed, so scoring takes no lock.
type served struct {
	model, remainder *tensor.CP[float64]
	scorer           *cpd.Scorer[float64]
	reference        *tensor.Dense[float64] // the first of the fitted samples, which show what is usual
}

// Scored is the body of a response to POST /model/score.
type Scored struct {
	Loadings []float64  `json:"loadings"`
	RelError float64    `json:"rel_error"`
	Odd      cpd.Oddity `json:"odd"`
}

// Updated is the body of a response to POST /model/update.
type Updated struct {
	Samples   int       `json:"samples"` // that the model now has
	RelErrors []float64 `json:"rel_errors"`
	Warnings  []string  `json:"warnings"`
}

func (s *service) put(ctx context.Context, r *http.Request, w *worker, x tensor.Tensor[float64]) (any, error) {
	const mostReferences = 100
	samples, ok := x.(*tensor.Dense[float64])
	if !ok {
		return nil, errors.New("the samples must be a dense tensor")
	}
	res, err := s.decompose(ctx, r, w, x)
	if err != nil {
		return nil, err
	}
	shape := samples.Shape()
	size := len(samples.Data()) / shape[0]
	shape[0] = min(shape[0], mostReferences)
	reference, err := tensor.FromSlice(slices.Clone(samples.Data()[:shape[0]*size]), shape...)
	if err != nil {
		return nil, err
	}
	remainder, err := cpd.Remainder(ctx, samples, res.Model, 0, s.updating(w, res.Model))
	if err != nil {
		return nil, err
	}
	return newAnswer(res), s.replace(ctx, func(*served) (*served, error) {
		return &served{model: res.Model, remainder: remainder, reference: reference}, nil
	})
}

// updating keeps enough of the residual for updates to stay close to a refit.
func (s *service) updating(w *worker, m *tensor.CP[float64]) *cpd.UpdateOptions {
	return &cpd.UpdateOptions{Keep: 4 * m.Rank(), Threads: 1, MaxMemory: s.Memory, Workspace: &w.workspace}
}

func (s *service) score(_ context.Context, _ *http.Request, _ *worker, x tensor.Tensor[float64]) (any, error) {
	now := s.served.Load()
	if now == nil {
		return nil, errNoModel
	}
	sample, ok := x.(*tensor.Dense[float64])
	if !ok || !slices.Equal(sample.Shape(), now.scorer.Shape()) {
		return nil, fmt.Errorf("%w: a sample is a dense tensor of shape %v", tensor.ErrShape, now.scorer.Shape())
	}
	loadings := make([]float64, now.model.Rank())
	score, err := now.scorer.Score(loadings, sample.Data())
	return Scored{loadings, score.RelError, score.Odd}, err
}

func (s *service) update(ctx context.Context, _ *http.Request, w *worker, x tensor.Tensor[float64]) (any, error) {
	samples, ok := x.(*tensor.Dense[float64])
	if !ok {
		return nil, errors.New("the samples must be a dense tensor")
	}
	var answer Updated
	err := s.replace(ctx, func(old *served) (*served, error) {
		if old == nil {
			return nil, errNoModel
		}
		o := s.updating(w, old.model)
		o.Remainder = old.remainder
		res, err := cpd.Update(ctx, samples, old.model, 0, o)
		if err != nil {
			return nil, err
		}
		answer = Updated{res.Model.Shape()[0], res.RelErrors, res.Warnings}
		return &served{model: res.Model, remainder: res.Remainder, reference: old.reference}, nil
	})
	return answer, err
}

// replace serves the model that change makes of the present one. Changes take turns, so that none is lost.
func (s *service) replace(ctx context.Context, change func(*served) (*served, error)) error {
	select {
	case s.changing <- struct{}{}:
		defer func() { <-s.changing }()
	case <-ctx.Done():
		return fmt.Errorf("the model is being changed: %w", ctx.Err())
	}
	next, err := change(s.served.Load())
	if err != nil {
		return err
	}
	next.scorer, err = cpd.NewScorer(ctx, next.model, 0, &cpd.ScorerOptions[float64]{Reference: next.reference, MaxMemory: s.Memory})
	if err == nil {
		s.served.Store(next)
	}
	return err
}
