//go:build unix

package bench

import "syscall"

// cpuTimed returns the processor time that the process spends during a job. Other processes barely change it.
func cpuTimed(job func()) float64 {
	var before, after syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &before) // it fails only on bad arguments
	job()
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &after)
	return float64(after.Utime.Nano()+after.Stime.Nano()-before.Utime.Nano()-before.Stime.Nano()) / 1e9
}
