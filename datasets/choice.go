package datasets

import (
	"cmp"
	"fmt"
	"strings"
)

// A choice says where a row's parts are among its cells: first those that are
// picked from the file, then the constants of its folders.
type choice struct {
	picks      []pick
	constants  []cell
	key, label int // label is −1 if it is not read
	features   []int
	labelName  string
	summary    string
}

// arrange takes the key's column, then those of the features.
func (c *chooser) arrange(picked []int, label int) choice {
	result := choice{label: none, summary: c.summarize(picked, label)}
	features := len(picked) - 1
	if label != none {
		picked, result.labelName = append(picked, label), "column "+excerpt(c.all[label].name)
	}
	places := make([]int, len(picked))
	for n, i := range picked {
		if i < len(c.columns) {
			places[n], result.picks = len(result.picks), append(result.picks, pick{i, n >= 1 && n <= features})
		}
	}
	for n, i := range picked {
		if i >= len(c.columns) {
			constant := cell{state: isNull}
			if examples := c.all[i].examples(); len(examples) > 0 {
				constant = cell{text: []byte(examples[0])}
			}
			places[n], result.constants = len(result.picks)+len(result.constants), append(result.constants, constant)
		}
	}
	if result.key, result.features = places[0], places[1:1+features]; label != none {
		result.label = places[len(places)-1]
	}
	return result
}

func (c *chooser) summarize(picked []int, label int) string {
	summary := c.form
	if c.open != nil {
		summary += ", key column " + excerpt(c.all[picked[0]].name)
	}
	if len(picked) > 1 {
		summary += fmt.Sprintf(", %d more for the model", len(picked)-1)
	}
	switch {
	case label != none:
		return summary + ", label column " + excerpt(c.all[label].name) + " (keys: " + cmp.Or(strings.Join(c.options.Positive, " or "), "1, true or yes") + ")"
	case c.nonKeys:
		return summary + ", all non-keys"
	case c.options.AllKeys:
		return summary + ", every row"
	}
	return summary + ", all keys"
}
