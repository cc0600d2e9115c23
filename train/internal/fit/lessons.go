package fit

// All non-keys together weigh this much more than all keys: a region stays cheap
// only while very few non-keys reach it.
const nonKeyEmphasis = 4

// A Lesson is an example with its Label, 1 for a key and 0 for a non-key, and its
// weight in the loss, which is at most 1.
type Lesson struct {
	*Example
	Label, Importance float32
}

// Lessons returns about as many examples as the limits allow, which bound the time
// of a fit however many and long the keys are. The two classes are evenly mixed.
func (t *Task) Lessons(maxRows, maxBytes int) []Lesson {
	nonKeys := within(t.NonKeys, max(maxRows/2, maxRows-len(t.Keys)), maxBytes/2)
	keys := within(t.Keys, maxRows-len(nonKeys), maxBytes/3*2)
	ratio := nonKeyEmphasis * float32(len(keys)) / float32(len(nonKeys))
	lessons := make([]Lesson, 0, len(keys)+len(nonKeys))
	for k, n := 0, 0; k < len(keys) || n < len(nonKeys); {
		if k < len(keys) && int64(k)*int64(len(nonKeys)) <= int64(n)*int64(len(keys)) {
			lessons, k = append(lessons, Lesson{&keys[k], 1, min(1, 1/ratio)}), k+1
		} else {
			lessons, n = append(lessons, Lesson{&nonKeys[n], 0, min(1, ratio)}), n+1
		}
	}
	return lessons
}

func within(examples []Example, rows, bytes int) []Example {
	for i, example := range examples {
		if bytes -= len(example.Key) + len(example.Values); bytes < 0 || i+1 >= rows {
			return examples[:i+1]
		}
	}
	return examples
}
