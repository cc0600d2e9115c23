package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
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

// A chooser finds the key, the label and the features of one file.
type chooser struct {
	*part
	options *Options
	all     []column // the file's, then those of its folders
	doubts  []string
}

const none = -1

func newChooser(p *part, o *Options) *chooser {
	c := &chooser{part: p, options: o, all: slices.Clone(p.columns)}
	for _, partition := range partitionsOf(p.path) {
		if len(c.where(func(_ int, own column) bool { return sameName(own.name, partition.name) })) == 0 {
			c.all = append(c.all, partition)
		}
	}
	return c
}

func (c *chooser) where(test func(i int, col column) bool) (found []int) {
	for i, col := range c.all {
		if test(i, col) {
			found = append(found, i)
		}
	}
	return found
}

func sole(candidates []int) int {
	if len(candidates) == 1 {
		return candidates[0]
	}
	return none
}

// likeliest returns the candidate whose name ranks first.
func (c *chooser) likeliest(candidates []int, names []string, rank func([]string, string) int) int {
	best, bestRank := none, len(names)
	for _, i := range candidates {
		if r := rank(names, c.all[i].name); r >= 0 && r < bestRank {
			best, bestRank = i, r
		}
	}
	return best
}

// list shows the columns, each with its type or an example.
func (c *chooser) list() string {
	const most = 30
	var shown []string
	for _, col := range c.all[:min(len(c.all), most)] {
		text := excerpt(col.name)
		if col.kind != untyped {
			text += " (" + col.what + ")"
		} else if examples := col.examples(); len(examples) > 0 && c.open != nil {
			text += " (such as " + excerpt(examples[0]) + ")"
		}
		shown = append(shown, text)
	}
	if len(c.all) > most {
		shown = append(shown, fmt.Sprintf("and %d more", len(c.all)-most))
	}
	return "its columns are " + strings.Join(shown, ", ")
}

// named returns the column that the user asked for.
func (c *chooser) named(name, flag string) (int, error) {
	found := c.where(func(_ int, col column) bool { return col.name == name })
	if len(found) == 0 {
		found = c.where(func(_ int, col column) bool { return sameName(col.name, name) })
	}
	if position, err := strconv.Atoi(name); len(found) == 0 && err == nil && position >= 1 && position <= len(c.columns) {
		found = []int{position - 1}
	}
	switch {
	case len(found) == 0:
		return none, fmt.Errorf("there is no column %s for %s; %s", excerpt(name), flag, c.list())
	case len(found) > 1:
		return none, fmt.Errorf("%d columns are named %s; rename one, or give %s its position, such as %d", len(found), excerpt(name), flag, found[0]+1)
	case c.all[found[0]].kind == unreadable:
		return none, fmt.Errorf("column %s is %s, so cannot be read for %s; convert it to text or a number, or choose another: %s", excerpt(name), c.all[found[0]].what, flag, c.list())
	}
	return found[0], nil
}

// choose fills in features, if the first file with columns is to give them.
func (c *chooser) choose(features *[]string) (choice, error) {
	if len(c.columns) == 0 {
		return choice{label: none, summary: c.form}, nil
	}
	label, err := c.namedLabel()
	if err != nil {
		return choice{}, err
	}
	key, err := c.findKey(label, *features)
	if err != nil {
		return choice{}, err
	}
	if label == none && !c.options.AllKeys && !c.nonKeys {
		if label, err = c.guessLabel(key, *features); err != nil {
			return choice{}, err
		}
	}
	if c.options.AllFeatures && len(*features) == 0 {
		if *features, err = c.allFeatures(key, label); err != nil {
			return choice{}, err
		}
	}
	if c.options.AllKeys || c.nonKeys {
		label = none
	}
	picked := []int{key}
	for _, name := range *features {
		i, err := c.feature(name, label, picked[1:])
		if err != nil {
			return choice{}, err
		}
		picked = append(picked, i)
	}
	return c.arrange(picked, label), nil
}

func (c *chooser) namedLabel() (int, error) {
	if name := c.options.LabelColumn; name != "" {
		label, err := c.named(name, "--label-column")
		if err != nil && (c.options.AllKeys || c.nonKeys || c.open == nil) {
			err = nil // the flag is for another file
		}
		return label, err
	}
	usable := c.where(func(i int, col column) bool {
		return col.kind != unreadable && !sameName(col.name, c.options.KeyColumn) && (len(c.columns) > 1 || i > 0)
	})
	return c.likeliest(usable, labelNames, rankOf), nil
}

func (c *chooser) findKey(label int, features []string) (int, error) {
	if name := c.options.KeyColumn; name != "" && c.open != nil {
		key, err := c.named(name, "--key-column")
		switch {
		case err != nil && c.nonKeys && len(c.columns) == 1: // the flag is for another file
		case err != nil:
			return none, err
		case c.all[key].kind == valueOnly:
			return none, fmt.Errorf("column %s is %s, so cannot be a key; convert it to text or integers, or choose another: %s", excerpt(name), c.all[key].what, c.list())
		case key == label:
			return none, fmt.Errorf("column %s cannot be both the key and the label; change --key-column or --label-column", excerpt(name))
		default:
			return key, nil
		}
	}
	usable := c.where(func(i int, col column) bool {
		isFeature := slices.ContainsFunc(features, func(name string) bool { return sameName(name, col.name) })
		return i < len(c.columns) && i != label && col.kind < valueOnly && (!isFeature || len(c.columns) == 1)
	})
	if len(usable) == 0 {
		return none, fmt.Errorf("no column can be a key, which is text, bytes, an integer or a UUID; %s", c.list())
	}
	if key := c.guessKey(usable); key != none {
		return key, nil
	}
	return none, fmt.Errorf("cannot tell which column holds the keys; name it with --key-column%s: %s", c.orLines(), c.list())
}

func (c *chooser) guessKey(usable []int) int {
	if key := max(sole(usable), c.likeliest(usable, keyNames, rankOf)); key != none {
		return key
	}
	// Beside a column of words, one of integers is likely the row's number.
	usable = slices.DeleteFunc(usable, func(i int) bool { return c.all[i].name == "" || c.holdsLabels(i) })
	words := slices.DeleteFunc(slices.Clone(usable), func(i int) bool {
		return c.all[i].kind == integral || c.all[i].kind == untyped && (c.all[i].every(isNumber) || len(c.all[i].examples()) == 0)
	})
	if len(words) == 0 {
		words = slices.DeleteFunc(usable, func(i int) bool { return c.all[i].kind == untyped && !c.all[i].every(isInteger) })
	}
	for _, key := range []int{sole(words), c.likeliest(words, keyNames, rankOfWords), c.likeliest(words, vagueKeyNames, rankOf)} {
		if key != none {
			return key
		}
	}
	return none
}

func (c *chooser) orLines() string {
	if c.delimiter == 0 {
		return ""
	}
	return ", or give --format lines if each whole line is a key"
}

// holdsLabels judges by the first values.
func (c *chooser) holdsLabels(i int) bool {
	if positive := c.options.Positive; positive != "" {
		return slices.ContainsFunc(c.all[i].examples(), func(text string) bool { return sameLabel(text, positive) })
	}
	return c.all[i].every(isLabel)
}

// guessLabel goes by the values, where no column has a label's name.
func (c *chooser) guessLabel(key int, features []string) (int, error) {
	others := c.where(func(i int, col column) bool {
		isFeature := !c.options.AllFeatures && slices.ContainsFunc(features, func(name string) bool { return sameName(name, col.name) })
		return i != key && col.kind != unreadable && !isFeature
	})
	likely := slices.DeleteFunc(slices.Clone(others), func(i int) bool { return !c.holdsLabels(i) })
	guesses := []int{c.likeliest(likely, vagueLabelNames, rankOf), c.likeliest(likely, labelNames[:3], rankOfWords), sole(likely)}
	if c.options.Positive != "" { // the file may start with the other labels
		guesses = append(guesses, c.likeliest(others, vagueLabelNames, rankOf), sole(others))
	} else if len(c.options.NonKeys) > 0 {
		return none, nil // a wrong guess would lose keys
	}
	for _, label := range guesses {
		if label != none {
			return label, nil
		}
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

func (c *chooser) allFeatures(key, label int) (names []string, err error) {
	for i, col := range c.columns {
		switch {
		case i == key || i == label || col.name == "":
		case col.kind == unreadable:
			c.doubts = append(c.doubts, fmt.Sprintf("column %s is %s, so is no feature; convert it to text or a number to use it", excerpt(col.name), col.what))
		default:
			names = append(names, col.name)
		}
	}
	if len(names) == 0 {
		return nil, errors.New("--features all finds no column but the key and the label; leave it out")
	}
	return names, nil
}

func (c *chooser) feature(name string, label int, earlier []int) (int, error) {
	if c.open == nil {
		return none, fmt.Errorf("a list has no column %s; give a table that has the features or the score", excerpt(name))
	}
	i, err := c.named(name, "a feature or score")
	switch {
	case err != nil:
		return none, err
	case i == label:
		return none, fmt.Errorf("column %s is the label, which queries will not have; leave it out of --features and --score-column", excerpt(name))
	case slices.Contains(earlier, i):
		return none, fmt.Errorf("column %s is a feature twice; name it once", excerpt(name))
	}
	return i, nil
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
		return summary + ", label column " + excerpt(c.all[label].name) + " (keys: " + cmp.Or(c.options.Positive, "1, true or yes") + ")"
	case c.nonKeys:
		return summary + ", all non-keys"
	case c.options.AllKeys:
		return summary + ", every row"
	}
	return summary + ", all keys"
}
