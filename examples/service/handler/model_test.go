package handler_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/examples/service/handler"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestFitScoreUpdate(t *testing.T) {
	server := httptest.NewServer(handler.New(handler.Limits{Workers: 3, Deadline: time.Minute, Memory: 64 << 20}))
	defer server.Close()
	send := func(method, path string, x *tensor.Dense[float64], want int, answer any) {
		response, err := server.Client().Do(ref.Must(http.NewRequestWithContext(t.Context(), method, server.URL+path, upload(t, x))))
		if err != nil {
			t.Error(err)
			return
		}
		defer response.Body.Close()
		if body := ref.Must(io.ReadAll(response.Body)); response.StatusCode != want || answer != nil && json.Unmarshal(body, answer) != nil {
			t.Errorf("%s: %d %s, want %d", path, response.StatusCode, body, want)
		}
	}
	entries := planted.Random[float64]([]int{32, 12, 9}, 2, 0.01, 1).Tensor.Data()
	sample := func(i int) *tensor.Dense[float64] { return ref.Must(tensor.FromSlice(entries[i*108:][:108], 12, 9)) }
	send("POST", "/model/score", sample(0), http.StatusNotFound, nil)
	send("POST", "/model/update", sample(0), http.StatusNotFound, nil)

	var fitted handler.Answer
	var scored handler.Scored
	send("PUT", "/model?rank=2", ref.Must(tensor.FromSlice(entries[:20*108], 20, 12, 9)), http.StatusOK, &fitted)
	send("POST", "/model/score", sample(3), http.StatusOK, &scored)
	ref.Close(t, "a fitted sample's loadings", scored.Loadings, fitted.Factors[0][3], 1e-5)

	counts := make([]int, 12)
	var all sync.WaitGroup
	for i := range counts {
		all.Go(func() {
			var updated handler.Updated
			var scored handler.Scored
			send("POST", "/model/update", sample(20+i), http.StatusOK, &updated)
			if send("POST", "/model/score", sample(i), http.StatusOK, &scored); scored.Odd != "" {
				t.Errorf("sample %d: %+v", i, scored)
			}
			counts[i] = updated.Samples
		})
	}
	all.Wait()
	if slices.Sort(counts); counts[0] != 21 || len(slices.Compact(slices.Clone(counts))) != 12 {
		t.Errorf("an update was lost: %v", counts)
	}
	if send("POST", "/model/score", planted.Random[float64]([]int{12, 9}, 2, 0, 5).Tensor, http.StatusOK, &scored); scored.Odd != cpd.LargeResidual {
		t.Errorf("a foreign sample: %+v", scored)
	}
	turned := ref.Must(sample(0).Permute(1, 0))
	send("POST", "/model/score", turned, http.StatusBadRequest, nil)
	send("POST", "/model/update", turned, http.StatusBadRequest, nil)
}
