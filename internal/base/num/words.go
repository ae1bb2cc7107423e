package num

import (
	"fmt"
	"strconv"
	"strings"
)

// List spells a list of numbered things, or nothing for an empty one.
func List(noun string, numbers []int) string {
	const most = 8
	switch {
	case len(numbers) == 0:
		return ""
	case len(numbers) == 1:
		return fmt.Sprint(noun, " ", numbers[0])
	case len(numbers) > most:
		return fmt.Sprintf("%d %ss, the first of which is %d", len(numbers), noun, numbers[0])
	}
	return noun + "s " + strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", ", ")
}

// FormatBytes spells a size in binary units, rounded up, so that a limit set
// to the text is enough.
func FormatBytes(n int64) string {
	unit, units := int64(1), []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for len(units) > 1 && (n >= 10240*unit || n > 0 && n%(1024*unit) == 0) {
		unit, units = 1024*unit, units[1:]
	}
	return strconv.FormatInt(n/unit+min(n%unit, 1), 10) + units[0]
}

// ParseBytes reads a size such as 256MiB or 1.5g.
func ParseBytes(text string) (bytes int64, ok bool) {
	digits := strings.TrimRight(text, "KMGTiBkmgtIb ")
	unit, known := map[string]float64{
		"": 1, "b": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	}[strings.ToLower(strings.TrimSpace(text[len(digits):]))]
	n, err := strconv.ParseFloat(digits, 64)
	if err != nil || !known || !(n*unit >= 1 && n*unit < 1<<62) {
		return 0, false
	}
	return int64(n * unit), true
}

// FormatShape spells sizes as 5×201×61.
func FormatShape(sizes []int) string {
	if len(sizes) == 0 {
		return "scalar"
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", "×")
}
