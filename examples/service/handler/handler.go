// Package handler is the example service, which examples/service runs and
// cpdbench soaks. It uses only the public API, so it can be copied as it is.
package handler

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Limits bounds what requests may take.
type Limits struct {
	Workers  int           // requests that are served at once, each on one thread
	Deadline time.Duration // of a request, its wait for a worker included
	Memory   int64         // for each of a request's upload, tensor and fit
}

// worker is the memory that one request after another reuses.
type worker struct {
	upload    bytes.Buffer
	workspace cpd.Workspace
}

type service struct {
	Limits
	idle     chan *worker
	served   atomic.Pointer[served]
	changing chan struct{} // full while the model is being replaced
}

// New returns the handler of these requests. Each has for its body a real tensor, in any
// format that package tensorio tells by content. Samples lie along mode 0.
//
//	POST /fit?rank=R    fits a model, and forgets it
//	PUT  /model?rank=R  fits the model to serve
//	POST /model/score   places one sample in that
//	POST /model/update  appends samples to it
func New(limits Limits) http.Handler {
	s := &service{Limits: limits, idle: make(chan *worker, limits.Workers), changing: make(chan struct{}, 1)}
	for range limits.Workers {
		s.idle <- new(worker)
	}
	mux := http.NewServeMux()
	mux.Handle("POST /fit", needRank(s.handle(s.fit)))
	mux.Handle("PUT /model", needRank(s.handle(s.put)))
	mux.Handle("POST /model/score", s.handle(s.score))
	mux.Handle("POST /model/update", s.handle(s.update))
	return mux
}

// Answer is the body of a response to a fit.
type Answer struct {
	Weights   []float64     `json:"weights"`
	Factors   [][][]float64 `json:"factors"`
	RelError  float64       `json:"rel_error"`
	Condition *float64      `json:"condition_number"` // null if it is infinite or unknown
	Stop      string        `json:"stop_reason"`
	Warnings  []string      `json:"warnings"`
}

// job answers a request that has a worker, and whose tensor has been read.
type job func(context.Context, *http.Request, *worker, tensor.Tensor[float64]) (any, error)

func (s *service) handle(do job) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), s.Deadline) // it also ends if the client leaves
		defer cancel()
		// A slow upload must not hold a worker for longer either. Only a wrapped writer refuses.
		deadline, _ := ctx.Deadline()
		_ = http.NewResponseController(w).SetReadDeadline(deadline)
		r.Body = http.MaxBytesReader(w, r.Body, s.Memory)

		answer, err := s.run(ctx, r, do)
		if err != nil {
			http.Error(w, err.Error(), status(err))
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(answer) // it fails only if the client has left
	}
}

func (s *service) run(ctx context.Context, r *http.Request, do job) (any, error) {
	var w *worker
	select {
	case w = <-s.idle:
		defer func() { s.idle <- w }()
	case <-ctx.Done():
		return nil, fmt.Errorf("every worker is busy: %w", ctx.Err())
	}
	w.upload.Reset()
	if _, err := io.Copy(&w.upload, r.Body); err != nil {
		return nil, err
	}
	file, err := tensorio.DecodeContext(ctx, bytes.NewReader(w.upload.Bytes()), int64(w.upload.Len()), &tensorio.Options{MaxMemory: s.Memory})
	if err != nil {
		return nil, err
	}
	x, ok := file.Value.(tensor.Tensor[float64])
	if !ok {
		return nil, errors.New("the tensor must be real")
	}
	return do(ctx, r, w, x)
}

// needRank refuses a request without a rank before it waits for a worker.
func needRank(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := strconv.Atoi(r.URL.Query().Get("rank")); err != nil {
			http.Error(w, fmt.Sprintf("%v: add ?rank=R to the address", tensor.ErrRank), http.StatusBadRequest)
			return
		}
		next.ServeHTTP(w, r)
	}
}

func (s *service) decompose(ctx context.Context, r *http.Request, w *worker, x tensor.Tensor[float64]) (*cpd.Result[float64], error) {
	rank, _ := strconv.Atoi(r.URL.Query().Get("rank")) // see needRank
	return cpd.Decompose(ctx, x, rank, &cpd.Options{Threads: 1, MaxMemory: s.Memory, Workspace: &w.workspace})
}

func (s *service) fit(ctx context.Context, r *http.Request, w *worker, x tensor.Tensor[float64]) (any, error) {
	res, err := s.decompose(ctx, r, w, x)
	if res == nil { // a fit that was cut short is still an answer, and says so
		return nil, err
	}
	return newAnswer(res), nil
}

func newAnswer(res *cpd.Result[float64]) Answer {
	answer := Answer{Weights: res.Model.Weights, RelError: res.RelError, Stop: string(res.Stop), Warnings: res.Warnings}
	if res.Condition > 0 && !math.IsInf(res.Condition, 1) {
		answer.Condition = &res.Condition
	}
	for _, f := range res.Model.Factors {
		rows := make([][]float64, f.Rows)
		for i := range rows {
			rows[i] = f.Row(i)
		}
		answer.Factors = append(answer.Factors, rows)
	}
	return answer
}

func status(err error) int {
	switch {
	case errors.Is(err, errNoModel):
		return http.StatusNotFound
	case errors.Is(err, tensor.ErrMemory), errors.As(err, new(*http.MaxBytesError)):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled), errors.Is(err, os.ErrDeadlineExceeded):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
