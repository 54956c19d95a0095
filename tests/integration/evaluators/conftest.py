from tests.support.evaluating import bench, runner

__all__ = ["bench", "runner"]
