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
