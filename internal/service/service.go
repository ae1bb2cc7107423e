// Package service is the example service, which examples/service runs and
// cpdbench soaks. It uses only the public API, so it can be copied as it is.
package service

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
	idle chan *worker
}

// New returns the handler of POST /fit?rank=R, whose body is a real tensor in
// any format that package tensorio tells by content.
func New(limits Limits) http.Handler {
	s := &service{limits, make(chan *worker, limits.Workers)}
	for range limits.Workers {
		s.idle <- new(worker)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /fit", s.serve)
	return mux
}

// Answer is the body of a response.
type Answer struct {
	Weights   []float64     `json:"weights"`
	Factors   [][][]float64 `json:"factors"`
	RelError  float64       `json:"rel_error"`
	Condition *float64      `json:"condition_number"` // null if it is infinite or unknown
	Stop      string        `json:"stop_reason"`
	Warnings  []string      `json:"warnings"`
}

func (s *service) serve(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), s.Deadline) // it also ends if the client leaves
	defer cancel()
	// A slow upload must not hold a worker for longer either. Only a wrapped writer refuses.
	deadline, _ := ctx.Deadline()
	_ = http.NewResponseController(w).SetReadDeadline(deadline)
	r.Body = http.MaxBytesReader(w, r.Body, s.Memory)

	res, err := s.fit(ctx, r)
	if res == nil { // a fit that was cut short is still an answer, and says so
		http.Error(w, err.Error(), status(err))
		return
	}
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
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer) // it fails only if the client has left
}

func (s *service) fit(ctx context.Context, r *http.Request) (*cpd.Result[float64], error) {
	rank, err := strconv.Atoi(r.URL.Query().Get("rank"))
	if err != nil {
		return nil, fmt.Errorf("%w: add ?rank=R to the address", tensor.ErrRank)
	}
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
	file, err := tensorio.Decode(bytes.NewReader(w.upload.Bytes()), int64(w.upload.Len()), &tensorio.Options{MaxMemory: s.Memory})
	if err != nil {
		return nil, err
	}
	x, ok := file.Value.(tensor.Tensor[float64])
	if !ok {
		return nil, errors.New("the tensor must be real")
	}
	return cpd.Decompose(ctx, x, rank, &cpd.Options{Threads: 1, MaxMemory: s.Memory, Workspace: &w.workspace})
}

func status(err error) int {
	switch {
	case errors.Is(err, tensor.ErrMemory), errors.As(err, new(*http.MaxBytesError)):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled), errors.Is(err, os.ErrDeadlineExceeded):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
