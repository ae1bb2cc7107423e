package tensor_test

import (
	"fmt"
	"log"

	"github.com/cpd/cpd/tensor"
)

func Example() {
	x, err := tensor.FromSlice([]float64{1, 2, 3, 4, 5, 6, 7, 8}, 2, 2, 2)
	if err != nil {
		log.Fatal(err)
	}
	unfolding, err := x.Unfold(1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(x.At(1, 0, 1), unfolding.Row(0), tensor.ToGonum(unfolding).At(1, 3))
	// Output: 6 [1 2 5 6] 8
}
