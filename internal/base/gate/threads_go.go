//go:build !cgo

package gate

// Without cgo there is no OpenBLAS to limit.

func threading() int        { return ownThreads }
func limitProcess() bool    { return true }
func swapThreads(n int) int { return n }
func endThreads()           {}
