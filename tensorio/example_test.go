package tensorio_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// A long table becomes a tensor, in which absent combinations are missing.
func Example() {
	table := strings.NewReader("sample;nm;signal\na;300;1,5\na;310;2\nb;310;4\n")
	file, err := tensorio.Decode(table, table.Size(), &tensorio.Options{Modes: []string{"sample", "nm"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Value.(*tensor.Dense[float64]).Data(), file.Axes[0].Labels, file.Axes[1].Values)
	// Output: [1.5 2 NaN 4] [a b] [300 310]
}
