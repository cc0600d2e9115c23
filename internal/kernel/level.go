package kernel

// Best is the level that newly made PRFs, models and filters use. Only tests change it.
var Best = detect()

func (l Level) String() string { return [...]string{"portable", "AVX2", "AVX-512"}[l] }
