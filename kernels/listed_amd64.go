//go:build !noasm

package kernels

func (s *isa) hasListed() bool { return s == isaAVX512 || s == isaAVX2 }

// listed makes a pass over some runs of entries, for whole vectors of terms.
func (s *isa) listed(j *listedJob) {
	if s == isaAVX512 {
		listedAVX512(j)
	} else {
		listedAVX2(j)
	}
}

//go:noescape
func listedAVX512(j *listedJob)

//go:noescape
func listedAVX2(j *listedJob)
