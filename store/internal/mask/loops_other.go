//go:build !amd64 || noasm

package mask

func matchFast[F Float](_ []uint64, _ []F, _ F) int { return 0 }

func patchFast[F Float](_, _, _ []F) int { return 0 }

func mergePairsFast[F Float](_, _ []F, _, _ int) bool { return false }

func interpolateFast[F Float](_, _ []F, _, _ int) bool { return false }

func stencilFast[F Float](_, _, _, _ []F, _ int, _ []term[F], _ F) bool { return false }
