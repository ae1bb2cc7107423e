package handler_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/examples/service/handler"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func serve(t *testing.T, limits handler.Limits) (post func(query string, body io.Reader) (int, string)) {
	server := httptest.NewServer(handler.New(limits))
	t.Cleanup(server.Close)
	return func(query string, body io.Reader) (int, string) {
		response, err := server.Client().Post(server.URL+"/fit?"+query, "application/octet-stream", body)
		if err != nil {
			return 0, err.Error()
		}
		defer response.Body.Close()
		return response.StatusCode, string(ref.Must(io.ReadAll(response.Body)))
	}
}

func upload(t *testing.T, x *tensor.Dense[float64]) io.Reader {
	var file bytes.Buffer
	ref.Must(0, tensorio.Encode(t.Context(), &file, ".npy", x))
	return &file
}

func TestRequestsShareWorkers(t *testing.T) {
	post := serve(t, handler.Limits{Workers: 2, Deadline: time.Minute, Memory: 64 << 20})
	var all sync.WaitGroup
	for seed := range uint64(12) {
		all.Go(func() {
			x := planted.Random[float64]([]int{10 + int(seed), 12, 9}, 3, 0.01, seed).Tensor
			code, body := post("rank=3", upload(t, x))
			var answer handler.Answer
			if err := json.Unmarshal([]byte(body), &answer); code != http.StatusOK || err != nil {
				t.Errorf("%d: %s", code, body)
				return
			}
			want := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Threads: 1}))
			if answer.RelError != want.RelError || *answer.Condition != want.Condition || answer.Factors[1][4][2] != want.Model.Factors[1].At(4, 2) {
				t.Errorf("got %+v, want %+v", answer, want)
			}
		})
	}
	all.Wait()
}

func TestLimits(t *testing.T) {
	post := serve(t, handler.Limits{Workers: 1, Deadline: time.Minute, Memory: 1 << 16})
	small := ref.Must(tensor.New[float64](9, 9, 9))
	for _, c := range []struct {
		query string
		body  io.Reader
		code  int
		words string
	}{
		{"", upload(t, small), http.StatusBadRequest, "rank"},
		{"rank=0", upload(t, small), http.StatusBadRequest, "not positive"},
		{"rank=2", strings.NewReader("\x93NUMPY"), http.StatusBadRequest, "cut off"},
		{"rank=2", upload(t, ref.Must(tensor.New[float64](21, 21, 21))), http.StatusRequestEntityTooLarge, "too large"},
		{"rank=2", strings.NewReader("999 999 999 1"), http.StatusRequestEntityTooLarge, "reading"},
		{"rank=30", upload(t, small), http.StatusRequestEntityTooLarge, "rank 30"},
	} {
		if code, body := post(c.query, c.body); code != c.code || !strings.Contains(body, c.words) {
			t.Errorf("%q: %d %s, want %d with %q", c.query, code, body, c.code, c.words)
		}
	}
}

// Noise at a high rank would be fitted for far longer than any test may take.
func TestDeadline(t *testing.T) {
	post := serve(t, handler.Limits{Workers: 1, Deadline: 200 * time.Millisecond, Memory: 1 << 30})
	code, body := post("rank=150", upload(t, planted.Random[float64]([]int{40, 40, 40}, 1, 100, 1).Tensor))
	if code != http.StatusServiceUnavailable && (code != http.StatusOK || !strings.Contains(body, `"stop_reason":"cancelled"`)) {
		t.Errorf("%d: %.300s", code, body)
	}
}
