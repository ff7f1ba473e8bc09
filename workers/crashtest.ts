import { serveTasks } from '../src/crashtest/tasks';

serveTasks();
