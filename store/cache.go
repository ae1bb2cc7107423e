package store

import (
	"container/list"
	"sync"
	"sync/atomic"
)

// cache keeps parsed directories and tiles. A hit takes only the read lock of one shard.
// It drops the oldest item that has not been used since it was last passed over.
type cache struct {
	shards [32]struct {
		sync.RWMutex
		items map[cacheKey]*cached
		_     [32]byte // a cache line each
	}
	limit int64

	admitting sync.Mutex
	bytes     int64
	order     list.List
}

// cacheKey names a tile, or with a negative one its section's directory.
type cacheKey struct {
	extent        *extent
	section, tile int
}

type cached struct {
	key     cacheKey
	loading sync.Mutex
	ready   atomic.Bool
	used    atomic.Bool
	value   any
	bytes   int64
	dropped bool // its loading failed
}

// cachedMemory is what the cache itself takes for an item.
const cachedMemory = 256

func (c *cache) shard(key cacheKey) int {
	return int((uint64(key.extent.offset) + 7*uint64(key.section) + uint64(key.tile)) % uint64(len(c.shards)))
}

// get returns an item. Of the callers that miss it at once, one loads it. Errors are not kept.
func (c *cache) get(key cacheKey, load func() (value any, bytes int64, err error)) (any, error) {
	for {
		item := c.find(key)
		if !item.ready.Load() {
			if err := c.fill(item, load); err != nil {
				return nil, err
			}
		} else if !item.used.Load() {
			item.used.Store(true)
		}
		if item.ready.Load() {
			return item.value, nil
		}
	}
}

func (c *cache) find(key cacheKey) *cached {
	s := &c.shards[c.shard(key)]
	s.RLock()
	item := s.items[key]
	s.RUnlock()
	if item != nil {
		return item
	}
	s.Lock()
	defer s.Unlock()
	if s.items == nil {
		s.items = map[cacheKey]*cached{}
	}
	if s.items[key] == nil {
		s.items[key] = &cached{key: key}
	}
	return s.items[key]
}

func (c *cache) fill(item *cached, load func() (any, int64, error)) (err error) {
	item.loading.Lock()
	defer item.loading.Unlock()
	if item.ready.Load() || item.dropped {
		return nil
	}
	if item.value, item.bytes, err = load(); err != nil {
		item.dropped = true
		c.remove(item)
		return err
	}
	item.ready.Store(true)
	c.admit(item)
	return nil
}

func (c *cache) admit(item *cached) {
	if item.bytes += cachedMemory; item.bytes > c.limit {
		c.remove(item)
		return
	}
	c.admitting.Lock()
	defer c.admitting.Unlock()
	c.bytes += item.bytes
	for chances := c.order.Len(); c.bytes > c.limit; chances-- {
		front := c.order.Front()
		if oldest := front.Value.(*cached); oldest.used.Swap(false) && chances > 0 {
			c.order.MoveToBack(front)
		} else {
			c.order.Remove(front)
			c.bytes -= oldest.bytes
			c.remove(oldest)
		}
	}
	c.order.PushBack(item)
}

func (c *cache) remove(item *cached) {
	s := &c.shards[c.shard(item.key)]
	s.Lock()
	defer s.Unlock()
	delete(s.items, item.key)
}
