//go:build !unix

package bench

// cpuTimed takes the time on the clock, for want of the processor's.
func cpuTimed(job func()) float64 { return timed(job) }
