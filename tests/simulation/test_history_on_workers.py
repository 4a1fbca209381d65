import pandas as pd

import tallyflow as tf
from tallyflow._studies.history import sweep


def test_a_cluster_that_loses_a_worker_gives_the_same_history(tmp_path, local_cluster, monkeypatch):
    tf.example("crude_month", tmp_path)
    files, told = (tmp_path / "model.yaml", tmp_path / "data.csv"), []
    monkeypatch.setattr(sweep, "_ITEM_CELLS", 800)
    with local_cluster(2, processes=False) as cluster:
        victim = cluster.workers[0]

        def lose_one(done, total):
            told.append((done, total))
            if len(told) == 2:
                # It hands nothing over: the scheduler drops it, and what it held, as it does when one dies.
                cluster.sync(cluster.scheduler.remove_worker, victim.address, stimulus_id="lost")

        spread = tf.history(*files, scheduler=cluster.scheduler_address, progress=lose_one)
        assert len(cluster.scheduler.workers) == 1
    alone = tf.history(*files)
    assert len(told) > 8 and told[-1] == (739, 739)
    pd.testing.assert_frame_equal(spread.reconciled, alone.reconciled, check_exact=True)
    assert spread.to_dict() == alone.to_dict()
