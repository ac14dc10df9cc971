package fetch

// A list is a queue that costs no allocation, since its items hold the nodes.
type list[T any] struct {
	head, tail *node[T]
	len        int
}

type node[T any] struct {
	item       *T
	list       *list[T] // nil if in none
	prev, next *node[T]
}

func (l *list[T]) push(n *node[T], item *T) {
	*n = node[T]{item: item, list: l, prev: l.tail}
	if l.tail == nil {
		l.head = n
	} else {
		l.tail.next = n
	}
	l.tail = n
	l.len++
}

// first returns the oldest item, or nil.
func (l *list[T]) first() *T {
	if l.head == nil {
		return nil
	}
	return l.head.item
}

// all yields the items, oldest first. The one yielded may be removed.
func (l *list[T]) all(yield func(*T) bool) {
	for n := l.head; n != nil; {
		next := n.next
		if !yield(n.item) {
			return
		}
		n = next
	}
}

func (n *node[T]) listed() bool { return n.list != nil }

// remove takes n out of its list, if it is in one.
func (n *node[T]) remove() {
	l := n.list
	if l == nil {
		return
	}
	if n.prev == nil {
		l.head = n.next
	} else {
		n.prev.next = n.next
	}
	if n.next == nil {
		l.tail = n.prev
	} else {
		n.next.prev = n.prev
	}
	l.len--
	*n = node[T]{}
}
