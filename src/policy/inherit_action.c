/* The pending actions form a list, since one parent has several heirs and statements nest. */
#include "postgres.h"

#include "lib/ilist.h"
#include "utils/memutils.h"

#include "policy/inherit_action.h"
#include "policy/inherit_rights.h"

typedef struct PendingAction
{
	dlist_node node;
	MemoryContext context; /* holds this struct, and unlinks it when it is deleted */
	MemoryContextCallback on_delete;
	Oid heir;
	RowAddress parent_row;
	StoredAcl acl;
} PendingAction;

static dlist_head pending_actions = DLIST_STATIC_INIT(pending_actions);

static void
unlink_action(void *action)
{
	dlist_delete(&((PendingAction *) action)->node);
}

/* An error ends the action too, because AtSubCleanup_Memory() frees CurTransactionContext. */
void
begin_pending_action(const Link *link, const TupleTableSlot *old_row, StoredAcl acl)
{
	MemoryContext context =
		AllocSetContextCreate(CurTransactionContext, "acl_search action", ALLOCSET_SMALL_SIZES);
	PendingAction *action = MemoryContextAlloc(context, sizeof(PendingAction));

	*action = (PendingAction){.context = context,
							  .on_delete = {.func = unlink_action, .arg = action},
							  .heir = link->heir.table,
							  .parent_row = {old_row->tts_tableOid, old_row->tts_tid}};
	if (acl != NULL)
		action->acl = memcpy(MemoryContextAlloc(context, VARSIZE(acl)), acl, VARSIZE(acl));
	dlist_push_head(&pending_actions, &action->node);
	MemoryContextRegisterResetCallback(context, &action->on_delete);
}

void
end_pending_action(const Link *link, const TupleTableSlot *old_row)
{
	ItemPointerData tid = old_row->tts_tid;
	dlist_iter iter;

	dlist_foreach (iter, &pending_actions)
	{
		PendingAction *action = dlist_container(PendingAction, node, iter.cur);

		if (action->heir == link->heir.table && action->parent_row.table == old_row->tts_tableOid &&
			ItemPointerEquals(&action->parent_row.tid, &tid))
		{
			MemoryContextDelete(action->context);
			return;
		}
	}
}

void
check_against_pending_actions(const Link *link, Oid role, StoredAcl acl)
{
	dlist_iter iter;

	dlist_foreach (iter, &pending_actions)
	{
		const PendingAction *action = dlist_container(PendingAction, node, iter.cur);

		if (action->heir == link->heir.table && !same_acl(action->acl, acl))
			check_may_leave(link, role, acl, empty_acl(link));
	}
}
