// Package spare keeps values for reuse, where one would otherwise be allocated for
// every packet. Unlike a sync.Pool, a List belongs to one owner and takes no lock.
package spare

// A List holds values that are no longer in use. The zero List is empty.
type List[T any] []*T

// Get returns the value that was put last, as it was left, or else a new one.
func (l *List[T]) Get() *T {
	last := len(*l) - 1
	if last < 0 {
		return new(T)
	}
	value := (*l)[last]
	*l = (*l)[:last]
	return value
}

// Put keeps a value for a later Get.
func (l *List[T]) Put(value *T) { *l = append(*l, value) }
