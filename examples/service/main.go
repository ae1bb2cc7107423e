// Command service fits the tensors that are posted to it, and serves a model that
// scores samples and grows by them. The handler, in ./handler, shows deadlines,
// limits and reuse; docs/service.md explains them.
//
//	go run ./examples/service &
//	curl --data-binary @mixture.npy 'localhost:8080/fit?rank=3'
package main

import (
	"flag"
	"log"
	"net/http"
	"runtime"
	"time"

	"github.com/cpd/cpd/examples/service/handler"
)

func main() {
	address := flag.String("listen", "localhost:8080", "the address to listen on")
	flag.Parse()
	limits := handler.Limits{Workers: runtime.GOMAXPROCS(0), Deadline: 2 * time.Second, Memory: 256 << 20}
	server := &http.Server{Addr: *address, Handler: handler.New(limits), ReadHeaderTimeout: 5 * time.Second, IdleTimeout: time.Minute}
	log.Println("listening on", *address)
	log.Fatal(server.ListenAndServe())
}
