package index

import "context"

const (
	// A filter begins with firstFilter words, and grows eightfold whenever each has
	// wordLoad records, up to maxFilter. So it is no larger than it need be, and stays
	// in the processor's cache for longer.
	firstFilter, maxFilter = 1 << 10, 1 << 19
	wordLoad               = 6
)

// A filter is a Bloom filter of prefixes, each of which has its bits in one word.
// Without it, publishing 128 MiB on CCNx takes 4 to 7% longer.
type filter struct {
	words []uint64
	count int
}

func (f *filter) place(prefix uint64) (word *uint64, mask uint64) {
	return &f.words[home(prefix, int64(len(f.words)))], 1<<(prefix&63) | 1<<(prefix>>6&63) | 1<<(prefix>>12&63)
}

func (f *filter) add(prefix uint64) {
	word, mask := f.place(prefix)
	*word |= mask
	f.count++
}

func (f *filter) mayHold(prefix uint64) bool {
	word, mask := f.place(prefix)
	return *word&mask == mask
}

func (f *filter) crowded() bool { return f.count >= wordLoad*len(f.words) && len(f.words) < maxFilter }

// grow replaces f with a larger filter of sources, which hold all that it does.
func (f *filter) grow(ctx context.Context, sources []Source) error {
	larger := filter{words: make([]uint64, 8*len(f.words))}
	for _, s := range sources {
		err := each(ctx, s, func(batch []Record) {
			for i := range batch {
				larger.add(batch[i].Prefix)
			}
		})
		if err != nil {
			return err
		}
	}
	*f = larger
	return nil
}
