package cpd_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
)

func ExampleImpute() {
	// Readings of 8 sensors on 10 days at 24 hours. Sensor 2 was off on day 5.
	reading := func(sensor, day, hour int) float64 {
		return float64(10+sensor) * (2 + math.Sin(float64(day))) * (3 + math.Cos(float64(hour)/4))
	}
	x, _ := tensor.New[float64](8, 10, 24)
	for i := range x.Data() {
		x.Data()[i] = reading(i/240, i/24%10, i%24)
	}
	for hour := range 24 {
		x.Set(math.NaN(), 2, 5, hour)
	}

	m, err := cpd.Impute(context.Background(), x, 0, nil)
	if err != nil {
		log.Fatal(err)
	}
	value, stdErr, _ := m.At(2, 5, 12)
	fmt.Printf("%d missing; predicted %.2f ± %.2f, true %.2f\n", m.Missing, value, stdErr, reading(2, 5, 12))

	filled, _, _ := m.Fill(context.Background(), x)
	fmt.Printf("filled in: %.2f\n", filled.At(2, 5, 12))
	// Output:
	// 24 missing; predicted 25.11 ± 0.00, true 25.11
	// filled in: 25.11
}
