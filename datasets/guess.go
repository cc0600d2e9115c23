package datasets

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// guessKey goes by the names and then by the values. It returns none if they leave doubt.
func (c *chooser) guessKey(usable []int) int {
	if key := max(sole(usable), c.likeliest(usable, keyNames, rankOf)); key != none {
		return key
	}
	// Beside a column of words, one of integers is likely the row's number.
	usable = slices.DeleteFunc(usable, func(i int) bool { return c.all[i].name == "" || c.holdsLabels(i) })
	words := slices.DeleteFunc(slices.Clone(usable), func(i int) bool {
		return c.all[i].kind == integral || c.all[i].kind == untyped && (c.all[i].every(isNumber) || len(c.all[i].examples()) == 0)
	})
	integers := slices.DeleteFunc(usable, func(i int) bool {
		return c.all[i].kind != integral && (c.all[i].kind != untyped || !c.all[i].every(isInteger))
	})
	if key := c.likeliest(words, keyNames, rankOfWords); key != none {
		return key
	} else if len(words) == 0 {
		words = integers
	} else if slices.ContainsFunc(integers, func(i int) bool { return c.rivals(i, words) }) {
		return none
	}
	return max(sole(words), c.likeliest(words, vagueKeyNames, rankOf))
}

// rivals reports whether a column of integers could be the key instead of one of words.
func (c *chooser) rivals(integers int, words []int) bool {
	numbers := c.all[integers].examples()
	countsRows := true
	for i, text := range numbers {
		countsRows = countsRows && (strings.TrimSpace(text) == strconv.Itoa(i) || strings.TrimSpace(text) == strconv.Itoa(i+1))
	}
	varies := func(i int) bool {
		examples := c.all[i].examples()
		return 10*len(slices.Compact(slices.Sorted(slices.Values(examples)))) >= 9*len(examples)
	}
	return varies(integers) && (!slices.ContainsFunc(words, varies) || !countsRows && rankOfWords(numberNames, c.all[integers].name) >= 0)
}

func (c *chooser) orLines() string {
	if c.delimiter == 0 {
		return ""
	}
	return ", or give --format lines if each whole line is a key"
}

// holdsLabels judges by the first values.
func (c *chooser) holdsLabels(i int) bool {
	if positive := c.options.Positive; len(positive) > 0 {
		return slices.ContainsFunc(c.all[i].examples(), func(text string) bool { return isAmong(positive, text) })
	}
	return c.all[i].every(isLabel)
}

// guessLabel goes by the values, where no column has a label's name.
func (c *chooser) guessLabel(key int, features []string) (int, error) {
	others := c.where(func(i int, col column) bool {
		isFeature := !c.options.AllFeatures && slices.ContainsFunc(features, func(name string) bool { return sameName(name, col.name) })
		isOwn := i < len(c.columns) || len(c.options.Positive) > 0 // part=0 is no label
		return i != key && col.kind != unreadable && !isFeature && isOwn
	})
	likely := slices.DeleteFunc(slices.Clone(others), func(i int) bool { return !c.holdsLabels(i) })
	guesses := []int{c.likeliest(likely, vagueLabelNames, rankOf), c.likeliest(likely, labelNames[:3], rankOfWords), sole(likely)}
	if len(c.options.Positive) > 0 { // the file may start with the other labels
		guesses = append(guesses, c.likeliest(others, vagueLabelNames, rankOf), sole(others))
	} else if len(c.options.NonKeys) > 0 {
		return none, nil // a wrong guess would lose keys
	}
	for _, label := range guesses {
		if label == none {
			continue
		}
		if len(c.options.Positive) == 0 {
			c.doubts = append(c.doubts, fmt.Sprintf("column %s was taken as the label for its values; give --all-keys if every row is a key", excerpt(c.all[label].name)))
		}
		return label, nil
	}
	// A delimiter at the end of each row makes an empty column.
	isEmpty := func(i int) bool {
		return c.all[i].kind == untyped && len(c.all[i].examples()) == 0 && (c.all[i].name == "" || isNumber(c.all[i].name))
	}
	if len(c.where(func(i int, _ column) bool { return i < len(c.columns) && !isEmpty(i) })) <= 1 {
		return none, nil
	}
	return none, fmt.Errorf("no column is clearly the label; name it with --label-column and its keys' value with --positive, or give --all-keys or --non-keys%s: %s", c.orLines(), c.list())
}
