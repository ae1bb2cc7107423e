package loss

// Huber goes on as a straight line. Its threshold makes it 95% efficient under Gaussian noise (Huber 1964).
var Huber = &Loss{Name: "huber", Purpose: "resists outliers", Robust: &Robust{
	Threshold: 1.345,
	Influence: func(_, threshold float64) float64 { return threshold },
}}
