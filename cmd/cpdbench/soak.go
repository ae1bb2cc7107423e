package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"time"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/examples/service/handler"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

const soakStages = 5

// soak posts to the example service on loopback for some time, and adds a row
// for each stage with the memory that is live at its end. Each client takes
// turns among a fit, one of another shape, and a file that is cut off.
func soak(ctx context.Context, report *bench.Report, seed uint64, duration time.Duration) error {
	var uploads [3]bytes.Buffer
	for i, p := range []bench.Problem[float64]{bench.Mixture(seed), bench.Random[float64]([]int{30, 20, 25}, 3, 0.1, seed)} {
		if err := tensorio.Encode(ctx, &uploads[i], ".npy", p.Tensor); err != nil {
			return err
		}
	}
	uploads[2].Write(uploads[1].Bytes()[:1000])
	workers := runtime.GOMAXPROCS(0)
	server := httptest.NewServer(handler.New(handler.Limits{Workers: workers, Deadline: time.Minute, Memory: 256 << 20}))
	defer server.Close()
	server.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = 4 * workers

	first := 0.0
	for stage := 1; stage <= soakStages; stage++ {
		began, counts, errs := time.Now(), make([]int, 4*workers), make([]error, 4*workers)
		var clients sync.WaitGroup
		for c := range counts {
			clients.Go(func() {
				for ; errs[c] == nil && (counts[c] < len(uploads) || time.Since(began) < duration/soakStages); counts[c]++ {
					turn := counts[c] % len(uploads)
					errs[c] = post(ctx, server, uploads[turn].Bytes(), turn < 2)
				}
			})
		}
		clients.Wait()
		elapsed, requests := time.Since(began).Seconds(), float64(num.Sum(counts))
		if err := cmp.Or(errs...); err != nil {
			return err
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		live := float64(memory.HeapAlloc) / (1 << 20)
		first = cmp.Or(first, live)
		report.Summary["soak_live_growth"] = live / first
		report.Rows = append(report.Rows, bench.Row{Name: "soak", Case: fmt.Sprint("stage=", stage), Seconds: elapsed / requests, Figures: map[string]float64{
			"requests": requests, "live_mib": live, "reserved_mib": float64(memory.Sys) / (1 << 20), "goroutines": float64(runtime.NumGoroutine()),
		}})
	}
	return nil
}

func post(ctx context.Context, server *httptest.Server, upload []byte, good bool) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/fit?rank=3", bytes.NewReader(upload))
	if err != nil {
		return err
	}
	response, err := server.Client().Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if good != (response.StatusCode == http.StatusOK) {
		return errors.New("the example service answered " + response.Status)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err
}
